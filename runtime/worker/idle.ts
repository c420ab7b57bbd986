// A worker blocks while it waits for an order, so it misses what happens meanwhile. A server may close a pooled
// connection then, and the next task must not send its first request down that.
import { monotonicMs } from './protocol.js'

/** After a shorter wait the risk is no greater than in any program, and small tasks are spared the cost. */
const IDLE_MS = 5

/** One turn reads a socket's end, one closes it, and one lets its pool hear of that. */
const TURNS = 3

// Fake timers in a step's own tests must not stop the worker.
const { setImmediate: nextTurn } = globalThis

/** Whether a wait that began then, by `monotonicMs`, calls for `catchUp`. */
export function wasIdleSince(startMs: number): boolean {
  return monotonicMs() - startMs >= IDLE_MS
}

/** Lets the event loop handle what it has missed, and then goes on. */
export function catchUp(goOn: () => void, turns = TURNS): void {
  if (turns === 0) goOn()
  else nextTurn(catchUp, goOn, turns - 1)
}
