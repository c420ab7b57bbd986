// A turn of the event loop after each attempt brings out what that has set going, such as a rejection that it left
// unhandled. The turn costs as much as a small task, and most tasks of a streak set nothing going.
import { createHook } from 'node:async_hooks'

/** A cancel, and the timers of a flow's module, wait no longer than this for a turn. */
const TURN_WITHIN_MS = 2

/** The kinds of async resource that no step can wake unheard, as it can a port, a signal's listener or a file's watcher. */
const INERT = /^(PROMISE|TickObject|Microtask|Timeout|Immediate|FSREQ\w+|FILEHANDLE\w*)$/

let mayWakeUnheard = false
let hasMoved = true
let isWatching = false
let lastTurnAtMs = 0

function noteMovement(): void {
  hasMoved = true
}

// `init` hears of each new promise, tick, timer, request and handle. `promiseResolve` hears of a rejection too.
const watcher = createHook({ init: noteMovement, promiseResolve: noteMovement })

/**
 * Loads a flow. What its modules open belongs to no task, so its errors and output go to the one that is running. Where
 * they open any such thing, each task gets its turn.
 */
export async function whileLoading<T>(load: () => Promise<T>): Promise<T> {
  const hook = createHook({
    init(_, kind) {
      mayWakeUnheard ||= !INERT.test(kind)
    },
  }).enable()

  try {
    return await load()
  } finally {
    hook.disable()
  }
}

/** Watching slows each promise, so it is only for a streak of synchronous steps. */
export function setWatching(isWanted: boolean): void {
  if (isWanted === isWatching || mayWakeUnheard) return

  isWatching = isWanted
  hasMoved = true
  if (isWanted) watcher.enable()
  else watcher.disable()
}

/** The event loop has just had a turn. */
export function noteTurn(nowMs: number): void {
  hasMoved = !isWatching
  lastTurnAtMs = nowMs
}

/** Whether a turn now would bring out nothing. */
export function isStill(nowMs: number): boolean {
  return !hasMoved && nowMs - lastTurnAtMs < TURN_WITHIN_MS
}
