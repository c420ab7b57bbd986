import { AsyncLocalStorage } from 'node:async_hooks'
import { TapflowError } from '../errors.js'

/** A task's place in one foreach. */
export interface ForeachFrame {
  readonly index: number
  readonly count: number
  readonly input: unknown
}

/** What a step can know of the task that runs it. Extensions add to it by merging into this interface. */
export interface Current {
  readonly flowName: string
  readonly runId: string
  readonly stepName: string
  readonly taskId: string
  /** `Flow/run/step/task`. */
  readonly pathspec: string
  /** Attempts before this one. */
  readonly retryCount: number
  /** The run that this one resumes. */
  readonly originRunId: string | undefined
  readonly user: string
  readonly namespace: string
  readonly tags: readonly string[]
  /** Aborts when the attempt is out of time, or the run is cancelled. */
  readonly signal: AbortSignal
  /** An empty folder, removed after the attempt. */
  readonly tempDir: string
  /** This task's place in its gang. Outside a gang it is 0 of 1. */
  readonly parallel: { readonly index: number; readonly count: number }
  /** The item of the innermost foreach, or the member's place if a gang is further in. `this.itemOf(name)` is typed. */
  readonly input: unknown
  /** The position in the innermost foreach or gang. */
  readonly index: number | undefined
  /** Each foreach that this task is in, outermost first. */
  readonly foreachStack: readonly ForeachFrame[]
}

/** The attempt that some code runs for. */
export interface AttemptScope {
  readonly current: Current
  finished: boolean
  /** Hear of each name that is read from `current`. There are usually none. */
  watchers?: Set<(name: string) => void>
}

/** Follows an attempt through all its callbacks and promises. */
export const attemptScope = new AsyncLocalStorage<AttemptScope | undefined>()

/** Whether the calling code runs inside a step. Outside one, reading `current` throws. */
export function inStep(): boolean {
  return attemptScope.getStore() !== undefined
}

function visible(): object {
  return attemptScope.getStore()?.current ?? {}
}

/** Getters that are cheap to list. Reading `tempDir` would make the folder. */
const LISTED_GETTERS = ['parallel', 'input', 'index', 'foreachStack']

function listedKeys(): string[] {
  return inStep() ? [...new Set([...Object.keys(visible()), ...LISTED_GETTERS])] : []
}

// console.log looks behind a proxy.
const printable: object = { [Symbol.for('nodejs.util.inspect.custom')]: () => ({ ...current }) }

/** The running task. */
export const current: Current = new Proxy(printable as Current, {
  get(_, key) {
    const scope = attemptScope.getStore()
    if (scope?.watchers && typeof key === 'string') for (const watcher of scope.watchers) watcher(key)
    if (scope) return scope.current[key as keyof Current]
    // Tools probe every export of a module for such keys.
    if (typeof key === 'symbol' || key === 'then' || key in {} || /^[_$]/.test(key)) return undefined

    throw new TapflowError('outside-step', `current.${key} was read outside a step`, {
      hint: 'It has values only while a task runs. Read it inside a step or a decorator.',
    })
  },
  has: (_, key) => key in visible(),
  ownKeys: listedKeys,
  getOwnPropertyDescriptor(_, key) {
    if (!listedKeys().includes(key as string)) return undefined
    return { enumerable: true, configurable: true, get: () => current[key as keyof Current] }
  },
  set(_, key) {
    throw new TapflowError('read-only', `current.${String(key)} cannot be assigned`, {
      hint: 'A decorator adds to current with ctx.provide(name, value).',
    })
  },
})
