// A turn of the event loop after each attempt brings out what that has set going, such as a rejection that it left
// unhandled. The turn costs as much as a small task, and most tasks of a streak set nothing going.
import { createHook } from 'node:async_hooks'

/** Signals, and the timers of a flow's module, wait no longer than this for a turn. */
const TURN_WITHIN_MS = 2

let hasMoved = true
let isWatching = false
let lastTurnAtMs = 0

function noteMovement(): void {
  hasMoved = true
}

// `init` hears of each new promise, tick, timer, request and handle. `promiseResolve` hears of a rejection too.
const watcher = createHook({ init: noteMovement, promiseResolve: noteMovement })

/** Watching slows each promise, so it is only for a streak of synchronous steps. */
export function setWatching(isWanted: boolean): void {
  if (isWanted === isWatching) return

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
