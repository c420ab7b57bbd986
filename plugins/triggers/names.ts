// The names of events that belong to one branch of a project.
import { current, inStep, TapflowError } from '../../runtime/index.js'
import type { ProjectInfo } from '../project/index.js'

/** Stands for the prefix while a flow is first loaded: `@project` has not been read by then. */
const PENDING = '{project}.{branch}.'

let known: { project: ProjectInfo | undefined } | undefined

/** Says which branch the code in this process is loaded for. With nothing, it is not known. */
export function setBranch(branch: typeof known): void {
  known = branch
}

/** A name with the project and branch in front, where there are any. */
export function onBranch(name: string, project: Pick<ProjectInfo, 'name' | 'branch'> | undefined): string {
  return project ? `${project.name}.${project.branch}.${name}` : name
}

/** Completes a name that `namespacedEventName` gave before the branch was known. Any other stays as it is. */
export function fullEventName(name: string, project: ProjectInfo | undefined): string {
  return name.startsWith(PENDING) ? onBranch(name.slice(PENDING.length), project) : name
}

/** The same for an event that is being emitted. Only a step knows its branch. */
export function nameToEmit(name: string): string {
  if (typeof name !== 'string' || !name.startsWith(PENDING)) return name
  if (inStep()) return fullEventName(name, current.project)

  throw new TapflowError('bad-event', 'namespacedEventName() knows no project or branch outside a flow', {
    hint: `Write the whole name, such as "pricing.prod.${name.slice(PENDING.length)}".`,
  })
}

/** `project.branch.name`, so that the events of different branches never meet. Without `@project`, the name itself. */
export function namespacedEventName(name: string): string {
  if (typeof name !== 'string' || name === '') {
    throw new TapflowError('bad-event', 'namespacedEventName() needs the name of an event', {
      hint: "Write namespacedEventName('data.ready').",
    })
  }

  if (inStep()) return onBranch(name, current.project)
  return known ? onBranch(name, known.project) : PENDING + name
}
