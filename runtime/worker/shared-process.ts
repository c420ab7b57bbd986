// Keeps a step from ending the process that drives its run.
import { attemptScope } from '../../core/flow/current.js'
import { holdStandIns } from './own-process.js'

/** Hears of what an attempt's code does to the process, during the attempt or after it. */
export interface Guard {
  onUncaught(thrown: unknown): void
  /** `thrown` is then thrown, to stop the code that called. */
  onExit(code: number, thrown: Error): void
}

const guards = new WeakMap<object, Guard>()
const exits = new WeakSet<object>()
let isWatching = false

/** Gives an attempt its guard. The process stays watched for good, as a step's timer may fire at any later time. */
export function guardProcess(attempt: object, guard: Guard): void {
  guards.set(attempt, guard)
  if (isWatching) return

  isWatching = true
  holdStandIns()
  divertUncaught()
  divertExit()
}

function guardOfCaller(): Guard | undefined {
  const attempt = attemptScope.getStore()
  return attempt && guards.get(attempt)
}

/** A listener could not keep the event from the other listeners, which take it for the process's own. */
function divertUncaught(): void {
  const emit = process.emit.bind(process) as (event: string, ...args: unknown[]) => boolean

  process.emit = ((event: string, ...args: unknown[]) => {
    const guard = event === 'uncaughtException' || event === 'unhandledRejection' ? guardOfCaller() : undefined
    if (!guard) return emit(event, ...args)

    if (!exits.has(args[0] as object)) guard.onUncaught(args[0])
    return true
  }) as typeof process.emit
}

function divertExit(): void {
  const exit = process.exit.bind(process)

  process.exit = (...args) => {
    const guard = guardOfCaller()
    if (!guard) return exit(...args)

    const thrown = new Error('process.exit')
    exits.add(thrown)
    guard.onExit(Number(args[0] ?? process.exitCode ?? 0), thrown)
    throw thrown
  }
}
