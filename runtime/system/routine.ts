const timers = new Set<NodeJS.Timeout>()
let areHolding = true

/** Repeats some upkeep of the engine's own, until the returned function is called. */
export function routine(everyMs: number, action: () => void): () => void {
  const timer = setInterval(action, everyMs)
  timers.add(timer)
  if (!areHolding) timer.unref()

  return () => {
    clearInterval(timer)
    timers.delete(timer)
  }
}

/** Sets whether routines keep the process alive. While they do, a promise that cannot settle does not show. */
export function setRoutinesHolding(holding: boolean): void {
  areHolding = holding
  for (const timer of timers) holding ? timer.ref() : timer.unref()
}
