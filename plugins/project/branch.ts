import { type Flags, TapflowError } from '../../runtime/index.js'

/** The project and branch that a run is on. */
export interface ProjectInfo {
  readonly name: string
  /** `user.NAME`, `test.B`, `prod` or `prod.B`. */
  readonly branch: string
  readonly production: boolean
}

/** What a run's branch follows from. */
interface BranchRequest {
  flowName: string
  /** Absent where the flow has no `@project`. */
  name: string | undefined
  user: string
  flags: Flags
  /** That of the run which this one resumes. */
  origin?: ProjectInfo | undefined
}

/** The name of a project or branch. It has no dot, so `project.branch.event` can be read in one way only. */
export function namePattern(): RegExp {
  return /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_-]{0,127}$/u
}

/** `namePattern`, in words. */
export const NAME_RULE = 'up to 128 letters, digits, "_" and "-", with no "-" at the start'

/** Decides a run's branch. The flags beat the origin's branch, which beats the user's own. */
export function chooseBranch({ flowName, name, user, flags, origin }: BranchRequest): ProjectInfo | undefined {
  const given = flags.branch === undefined ? undefined : String(flags.branch)
  const production = flags.production === true
  const isAsked = production || given !== undefined

  if (name === undefined) {
    if (!isAsked) return undefined

    const flag = production ? '--production' : '--branch'
    throw new TapflowError('no-project', `${flag} needs a project, and ${flowName} has no @project`, {
      hint: `Put @project({ name: 'my_project' }) on the class or its base, or leave out ${flag}.`,
    })
  }

  if (!isAsked) return origin ? { ...origin, name } : { name, branch: `user.${user}`, production }
  if (given === undefined) return { name, branch: 'prod', production }
  if (!namePattern().test(given)) throw badBranch(given)

  return { name, branch: `${production ? 'prod' : 'test'}.${given}`, production }
}

function badBranch(given: string): TapflowError {
  const near = given.replace(/[^\p{L}\p{M}\p{N}_]+/gu, '-').replace(/^-|-$/g, '')

  return new TapflowError('bad-branch', `${JSON.stringify(given.slice(0, 140))} cannot be the name of a branch`, {
    where: '--branch',
    hint: `Use ${NAME_RULE}${namePattern().test(near) ? `, as in --branch ${near}` : ''}.`,
  })
}

/** Where a branch's production runs are kept, whoever starts them. */
export function namespaceOf({ name, branch }: ProjectInfo): string {
  return `project:${name}.${branch}`
}
