import type { Trace } from '../artifacts/accesses.js'
import type { Artifacts } from '../artifacts/task-artifacts.js'
import { TapflowError } from '../errors.js'
import {
  type AnyExtension,
  defineExtension,
  type Extension,
  type ExtensionBasics,
  type NoOptions,
  type StepOrClassDecoration,
} from '../extensions/definition.js'
import type { Records } from '../extensions/records.js'
import type { FlowSpec, Input, Inputs } from '../flow/flow-spec.js'
import type { OutputOf, Schema } from '../schema/standard.js'
import { suggest } from '../text/names.js'
import type { TaskInfo } from './hooks.js'

/** A flow as a decorator sees it: it may be any flow, so any field may be read and set. */
export type AnyFlow = FlowSpec & Record<string, unknown>

/** What a step decorator is given, for one attempt. */
export interface DecoratorContext<Options = unknown, State = unknown> {
  readonly options: Options
  readonly stepName: string
  /** This attempt as hooks see it, with its run and the plan. */
  readonly task: TaskInfo
  /** The step's `this`. */
  readonly flow: AnyFlow
  /** At a join, its inputs. */
  readonly inputs: Inputs | undefined
  /** At a join, the task that split. */
  readonly split: Input<Record<string, unknown>> | undefined
  /** The step's code as written. */
  readonly source: string
  state: State
  readonly configs: Readonly<Record<string, unknown>>
  readonly artifacts: Artifacts
  /** This extension's own keys in the store. */
  readonly records: Records
  /** Puts a value on `current` for this attempt. It is not stored. */
  provide(name: string, value: unknown): void
  /** Keeps a file with this attempt, whether it succeeds or throws. */
  attach(name: string, data: string | Uint8Array): void
  /** For caches: follows what is read and written from now on, and can replay it in place of the step. */
  trace(): Trace
  /** In `before`: leaves out the step and the decorators inside this one. */
  skip(): void
  /** In `onFailure`: drops the error, so that the task goes on. */
  recover(): void
}

/** Runs in place of a step. */
export type Replacement = (flow: AnyFlow, inputs?: Inputs) => unknown

// biome-ignore lint/suspicious/noConfusingVoidType: lets a function that returns nothing on some paths fit
export type Maybe<T> = T | undefined | void | Promise<T | undefined | void>

/** What `stepDecorator` takes. Each phase may be async. */
export interface StepDecoratorSpec<S extends Schema = Schema, State = unknown> extends ExtensionBasics<S> {
  /** A plugin that using this decorator switches on. */
  plugin?: AnyExtension
  /** Lets a step have several of it, one for each value of this option. */
  repeatBy?: string
  /**
   * `false` where adding or changing it leaves the result of a task that succeeded as it is, so that it is no part of
   * the step's fingerprint. A list names the only options that count.
   */
  affectsResult?: boolean | readonly string[]
  /** Makes `ctx.state`, afresh for each attempt. */
  state?: () => State | Promise<State>
  before?(ctx: DecoratorContext<OutputOf<S>, State>): unknown
  after?(ctx: DecoratorContext<OutputOf<S>, State>): unknown
  /** The error goes on outwards, unless this calls `ctx.recover()`. */
  onFailure?(ctx: DecoratorContext<OutputOf<S>, State>, error: Error): unknown
  /** May return a function to run in place of all that is inside. */
  replace?(ctx: DecoratorContext<OutputOf<S>, State>): Maybe<Replacement>
  /** The one-function form, in place of the other four. `await next()` runs what is inside. */
  around?(ctx: DecoratorContext<OutputOf<S>, State>, next: () => Promise<void>): unknown
}

/** What `stepDecorator` returns. */
export type StepDecorator<S extends Schema = NoOptions> = Extension<S, StepOrClassDecoration>

const FUNCTION_KEYS = [
  'before',
  'after',
  'onFailure',
  'replace',
  'around',
  'state',
  'options',
  // Ignored, but the decorators in stored bundles may have it.
  'quickOptions',
  'plugin',
]

/** Defines a decorator whose code runs in the worker, around the step. */
export function stepDecorator<S extends Schema = NoOptions, State = Record<string, unknown>>(
  spec: StepDecoratorSpec<S, State>,
): StepDecorator<S> {
  // Flows load without a type check, and a misspelt phase would silently never run.
  for (const [key, value] of Object.entries(spec ?? {})) {
    if (typeof value !== 'function' || FUNCTION_KEYS.includes(key)) continue

    throw new TapflowError('bad-extension', `${spec.name} has "${key}", which is not a phase`, {
      hint: suggest(key, FUNCTION_KEYS),
    })
  }

  if (spec?.around && (spec.before || spec.after || spec.onFailure || spec.replace)) {
    throw new TapflowError('bad-extension', `${spec.name} has "around" and other phases too`, {
      hint: 'Use around alone, or before, after, onFailure and replace.',
    })
  }

  return defineExtension('stepDecorator', spec, stepDecorator)
}
