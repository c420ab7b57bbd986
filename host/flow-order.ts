// What passes between the caller of `runFlow`, `resumeFlow` or `startFrozen` and the supervisor that it starts.
import { fileURLToPath } from 'node:url'
import { decode, type Encoded, encode } from '../core/artifacts/codec.js'
import type { Entry } from '../core/artifacts/state.js'
import type { FrozenStartOptions } from '../core/engine.js'
import { TapflowError } from '../core/errors.js'
import type { TaskError } from '../core/task-error.js'
import { suggest } from '../core/text/names.js'
import type { ResumeFlowOptions, RunFlowOptions } from './run-flow.js'

/** The options of either function. */
export type AnyOptions = RunFlowOptions & ResumeFlowOptions

/** What the supervisor is to do. It is the first message; any later one cancels the run. */
export interface FlowOrder {
  call: 'runFlow' | 'resumeFlow'
  file: string | undefined
  settings: Omit<AnyOptions, 'parameters' | 'configs' | 'signal' | 'with' | 'tags'>
  with: string[]
  tags: string[]
  parameters: [name: string, value: Encoded][]
  configs: [name: string, value: Encoded][]
}

/** As `FlowOrder`, for a plan that is in the store. */
export interface FrozenOrder {
  call: 'startFrozen'
  file: string
  root: string
  store: string
  /** It travels whole, as it may name the plugin that opens the store. */
  plan: Encoded
  frozenValues: Entry[]
  /** Whether defaults may be among those values, as in what 0.1.0 froze. */
  hasDefaults: boolean
  parameters: FlowOrder['parameters']
  settings: Omit<FrozenStartOptions, 'parameters' | 'stored' | 'signal' | 'onStart'>
}

/** What the supervisor answers. A flow's module can send messages too, so ours have a key of their own. */
export type FlowAnswer =
  | { tapflow: 'started'; pathspec: string; root: string; store: string }
  | { tapflow: 'rejected'; code: string; message: string; cause: TaskError | undefined }

type Kind = [wanted: string, fits: (value: unknown) => boolean]

const isText = (value: unknown) => typeof value === 'string' && value.trim() !== ''
const TEXT: Kind = ['text', isText]
const TEXTS: Kind = ['text or a list of texts', (value) => [value].flat().every((each) => typeof each === 'string')]
const SWITCH: Kind = ['true or false', (value) => typeof value === 'boolean']
const COUNT: Kind = ['a whole number of at least 1', (value) => Number.isSafeInteger(value) && Number(value) > 0]
const VALUES: Kind = [
  'an object of values by name',
  (value) => Object.prototype.toString.call(value) === '[object Object]',
]

const SHARED: Record<string, Kind> = {
  with: TEXTS,
  tags: TEXTS,
  store: TEXT,
  namespace: TEXT,
  signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  maxWorkers: COUNT,
  maxSplits: COUNT,
  keepGoing: SWITCH,
  quiet: SWITCH,
  branch: TEXT,
  production: SWITCH,
}

const KINDS: Record<FlowOrder['call'], Record<string, Kind>> = {
  runFlow: { parameters: VALUES, configs: VALUES, ...SHARED },
  resumeFlow: {
    step: TEXT,
    originRunId: ["a run's id", (value) => isText(value) || COUNT[1](value)],
    reuseChanged: SWITCH,
    dryRun: SWITCH,
    ...SHARED,
  },
}

function checkOptions(call: FlowOrder['call'], options: AnyOptions): void {
  const kinds = KINDS[call]
  if (!VALUES[1](options)) throw new TapflowError('bad-option', `the options of ${call} must be an object`)

  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue

    if (!Object.hasOwn(kinds, name)) {
      const hint = Object.hasOwn(KINDS.runFlow, name)
        ? 'A resumed run keeps its parameters and configs. Use runFlow to change them.'
        : suggest(name, Object.keys(kinds))
      throw new TapflowError('unknown-option', `${call} has no option "${name}"`, { hint })
    }

    const [wanted, fits] = kinds[name]!
    if (!fits(value)) throw new TapflowError('bad-option', `the option "${name}" of ${call} must be ${wanted}`)
  }
}

/** Values by name, as an order carries them. */
export function encodeEach(values: object, label: string): [string, Encoded][] {
  return Object.entries(values).map(([name, value]) => [name, encode(value, `${label}.${name}`)])
}

/** The reverse. A value may be of a class that the flow's module registers, so each is decoded when it is read. */
export function valuesOf(entries: FlowOrder['parameters']): Record<string, unknown> {
  const fields = entries.map(([name, encoded]) => [name, { enumerable: true, get: () => decode(encoded) }])
  return Object.defineProperties({}, Object.fromEntries(fields))
}

/** Checks a call, and turns it into plain data. */
export function orderOf(call: FlowOrder['call'], file: string | URL | undefined, options: AnyOptions): FlowOrder {
  if (file !== undefined && !(file instanceof URL) && !isText(file)) {
    throw new TapflowError('bad-option', `${call} takes the path of a flow's file first`, {
      hint: `Write ${call}('flow.ts', { … }). A flow's class goes in angle brackets, for its types.`,
    })
  }

  checkOptions(call, options)
  const { parameters = {}, configs = {}, with: specs = [], tags = [], signal: _, ...settings } = options

  return {
    call,
    file: file instanceof URL ? fileURLToPath(file) : file,
    settings,
    with: [specs].flat(),
    tags: [tags].flat(),
    parameters: encodeEach(parameters, 'parameters'),
    configs: encodeEach(configs, 'configs'),
  }
}
