// What each step asks for, from its decorators and the flow's. Nothing here reads the store or the network.
import { type HookEvents, isTapflowError, type OptionsSource, TapflowError } from '../../runtime/index.js'
import { checkAliasForm, hasVariables } from './alias.js'
import { stepIn } from './catalog.js'
import { type Request, wantsAnything } from './stored.js'

interface Options {
  packages?: Record<string, string>
  node?: string | number
  name?: string
  pathspec?: string
  fetchAtExec?: boolean
  disabled?: boolean
}

/** The three decorators of a step, or of a flow. */
type Layer = Record<'npm' | 'conda' | 'named', Options | undefined>

/** The request of each step that has an environment. */
export function requestsOf(event: Pick<HookEvents['plan'], 'plan' | 'step' | 'optionsOf'>): Map<string, Request> {
  const base = enabled(layerOf(event, 'Base'))
  checkBase(base, `flow ${event.plan.flowName}`)

  const requests = new Map<string, Request>()
  for (const { name } of event.plan.steps) {
    const request = requestOf(layerOf(event.step(name), ''), base, `step "${name}"`)
    if (request) requests.set(name, request)
  }

  return requests
}

/** Adds the place to an error that does not know it. */
export function placed(error: unknown, where: string): unknown {
  if (!isTapflowError(error) || error.message.includes(where)) return error

  const [problem, ...rest] = error.message.split('\n')
  return new TapflowError(error.code, [problem, `  in ${where}`, ...rest].join('\n'), { cause: error.cause })
}

function layerOf(source: OptionsSource, suffix: string): Layer {
  const read = (name: string) => source.optionsOf(name + suffix) as Options | undefined

  return { npm: read('npm'), conda: read('conda'), named: read('namedEnv') }
}

function enabled({ npm, conda, named }: Layer): Layer {
  const keep = (options: Options | undefined) => (options?.disabled ? undefined : options)

  return { npm: keep(npm), conda: keep(conda), named: keep(named) }
}

function requestOf(written: Layer, flow: Layer, where: string): Request | undefined {
  const own = enabled(written)
  const hasOwnSource = own.named?.name !== undefined || own.named?.pathspec !== undefined
  const leavesBase = hasOwnSource || Object.values(written).some((options) => options?.disabled)
  const base: Partial<Layer> = leavesBase ? {} : flow

  const source = hasOwnSource ? own.named : (base.named ?? own.named)
  if (source) checkSource(source, 'namedEnv', where)

  const node = own.conda?.node ?? base.conda?.node
  const wanted = {
    npm: { ...base.npm?.packages, ...own.npm?.packages },
    conda: { ...base.conda?.packages, ...own.conda?.packages },
    ...(node !== undefined && { node: String(node) }),
  }
  if (!source) return wantsAnything(wanted) ? { wanted } : undefined

  return {
    ...(source.name === undefined ? { pathspec: source.pathspec! } : { name: source.name }),
    ...((source.fetchAtExec || own.named?.fetchAtExec) && { fetchAtExec: true }),
    wanted,
  }
}

function checkBase({ npm, conda, named }: Layer, where: string): void {
  if (!named) return

  if (npm || conda) {
    const other = npm ? 'npm' : 'conda'
    throw new TapflowError('two-bases', `namedEnvBase cannot go with ${other}Base: a flow has one base`, {
      where,
      hint: `Remove one of them. To add packages to the named environment, use @${other} in place of @${other}Base.`,
    })
  }

  checkSource(named, 'namedEnvBase', where)
}

function checkSource({ name, pathspec }: Options, decorator: string, where: string): void {
  if ((name === undefined) === (pathspec === undefined)) {
    const problem = name === undefined ? 'needs a name or a pathspec' : 'takes a name or a pathspec, not both'
    throw new TapflowError('bad-option', `${decorator} ${problem}`, {
      where,
      hint: `Write ${decorator}({ name: 'team/ml:v1' }) or ${decorator}({ pathspec: 'Train/3/fit' }).`,
    })
  }

  try {
    if (name !== undefined) checkAliasForm(name)
    else if (!hasVariables(pathspec!)) stepIn(pathspec!)
  } catch (error) {
    throw placed(error, where)
  }
}
