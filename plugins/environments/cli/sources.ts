import path from 'node:path'
import { type Flags, matchName, suggest, TapflowError } from '../../../runtime/index.js'
import type { Found } from '../catalog.js'
import { extend, sourceOf } from '../pin.js'
import { requestsOf } from '../requests.js'
import { type Request, wantsAnything } from '../stored.js'
import { readCondaFile } from './conda-file.js'
import type { Library } from './library.js'
import { pinLockedPackages, readPackageFile } from './package-file.js'

/** The flags of `flow environment resolve`. Those of other plugins come along, for planning a flow. */
export interface ResolveFlags extends Flags {
  file?: string[]
  alias?: string[]
  node?: string
  step?: string
  with?: string[]
}

const KINDS = { npm: /^\.jsonc?$/i, conda: /^\.ya?ml$/i, flow: /^\.[cm]?[jt]sx?$/i }

const badFlag = (cause: string, hint: string) => new TapflowError('bad-flag', cause, { hint })

/** Resolves and stores what the command line names: one environment from files, or those of a flow's steps. */
export async function resolveSources(
  library: Library,
  argument: string | undefined,
  flags: ResolveFlags,
): Promise<(Found & { steps?: string[] })[]> {
  const { npm, conda, flow } = filesByKind([...(argument === undefined ? [] : [argument]), ...(flags.file ?? [])])
  if (flags.node?.trim() === '') throw badFlag('--node is empty', 'Give a version, such as --node 22.')
  if ((npm ?? conda ?? flags.node) === undefined) return resolveFlow(library, flow, flags)

  if (flow ?? flags.step ?? flags.with) {
    throw badFlag(
      'a flow, --step and --with cannot go with a package file or --node',
      'A flow names its packages and its Node with @npm and @conda. Resolve either the flow or the files.',
    )
  }

  return [await resolveFiles(library, npm, conda, flags.node)]
}

function filesByKind(files: string[]): Partial<Record<string, string>> {
  const found: Record<string, string> = {}

  for (const file of files) {
    const [kind] = Object.entries(KINDS).find(([, pattern]) => pattern.test(path.extname(file))) ?? []
    if (!kind) throw badFlag(`cannot tell what "${file}" holds`, 'Give a package.json, an environment.yml or a flow.')
    if (found[kind]) throw badFlag(`${found[kind]} and ${file} are of one kind`, 'Give one file of each kind.')

    found[kind] = file
  }

  return found
}

async function resolveFiles({ catalog, setting }: Library, npmFile?: string, condaFile?: string, node?: string) {
  const npm = npmFile ? readPackageFile(npmFile, setting.inform) : {}
  const conda = condaFile ? readCondaFile(condaFile) : undefined
  const version = node ?? conda?.node
  const wanted = { npm, conda: conda?.packages ?? {}, ...(version !== undefined && { node: version }) }
  const where = [npmFile, condaFile].filter(Boolean).join(' and ') || '--node'

  if (!wantsAnything(wanted)) {
    throw new TapflowError('bad-environment-file', 'there are no packages to resolve', {
      where,
      hint: 'List them under "dependencies".',
    })
  }

  const placed = { ...setting, where }
  const pinned = npmFile && (await pinLockedPackages(npmFile, npm, placed))
  if (!pinned) return catalog.resolve(wanted, placed, { fresh: true })

  const base = { wanted: { npm, conda: {} }, npm: pinned }
  return catalog.resolve({ ...wanted, npm: {} }, placed, { base, fresh: true })
}

async function resolveFlow({ context, catalog, setting }: Library, file: string | undefined, flags: ResolveFlags) {
  // Only inspected, since a plan for a run would want the required parameters, and install every step's packages.
  let requests = new Map<string, Request>()
  context.hooks.plan.tap((event) => {
    requests = requestsOf(event)
  })

  const plan = await context.engine.plan(file, { purpose: 'inspect', with: flags.with, flags })
  const names = plan.steps.map(({ name }) => name)
  const chosen = flags.step === undefined ? names : [stepNamed(flags.step, names)]

  const stepsById = new Map<string, string[]>()
  const refreshed = new Set<string>()

  for (const [name, request] of [...requests].filter(([each]) => chosen.includes(each))) {
    const source = await sourceOf(request, catalog)

    // Steps that ask for the same share one new answer.
    const key = JSON.stringify([source?.id, request.wanted])
    const fresh = !refreshed.has(key)
    refreshed.add(key)

    const { id } = await extend(source, request, catalog, { ...setting, where: `step "${name}"` }, { fresh })
    stepsById.set(id, [...(stepsById.get(id) ?? []), name])
  }

  if (stepsById.size === 0 && (flags.alias ?? flags.step)) {
    const subject = flags.step ? `step "${chosen[0]}"` : plan.flowName
    throw new TapflowError('no-such-environment', `${subject} has no environment to resolve`, {
      hint: 'Give it packages with @npm or @conda, or name a file with -f package.json.',
    })
  }

  if (stepsById.size > 1 && flags.alias) {
    const choices = [...stepsById.values()].map(([first]) => `--step ${first}`)
    throw new TapflowError(
      'several-environments',
      `${plan.flowName} has ${choices.length} environments for one alias`,
      {
        hint: `Choose with ${choices.join(' or ')}.`,
      },
    )
  }

  return Promise.all([...stepsById].map(async ([id, steps]) => ({ id, lock: await catalog.lock(id), steps })))
}

function stepNamed(text: string, names: string[]): string {
  const name = matchName(text, names)
  if (name) return name

  throw new TapflowError('no-such-step', `the flow has no step "${text}"`, { hint: suggest(text, names) })
}
