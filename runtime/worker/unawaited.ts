// Work that a step started and did not await is finished before its task is, or else fails it.
import { TapflowError } from '../../core/errors.js'
import { type AttemptScope, attemptScope } from '../../core/flow/current.js'
import { formatDuration } from '../../core/text/duration.js'
import { placeOf } from './call-stack.js'
import type { Fields } from './field-writes.js'
import { OpenWork, startedLast, type Unfinished } from './open-work.js'
import { monotonicMs } from './protocol.js'

/** Work may never end, as a loop that polls does not. */
const MAX_WAIT_MS = 10_000

/** For a promise that may be pending for ever. */
const MAX_DOUBT_MS = 2000
const MAX_POLL_MS = 25

// Fake timers in a step's own tests must not stop the wait.
const { setImmediate: nextTurn, setTimeout: later } = globalThis

const HINT = 'Put await before that call, or await its callback or stream. To leave it behind, write void before it.'

/** Waits for what the step's body has left. `warn` hears of a promise that was given up as one that never settles. */
export function finishUnawaited(attempt: AttemptScope, fields: Fields, warn: (text: string) => void): Promise<void> {
  const startedAtMs = monotonicMs()
  const last = startedLast(attempt.activity!)
  let certainAtMs = startedAtMs
  let culprit: Unfinished | undefined

  const isOver = (): boolean => {
    const work = attempt.finished
      ? undefined
      : new OpenWork(attempt.activity!, culprit !== undefined, last).unfinished(fields)
    if (!work) return true

    const nowMs = monotonicMs()
    if (work.isCertain && work.frame) culprit = work
    if (work.isCertain && nowMs - startedAtMs > MAX_WAIT_MS) throw missingAwait(culprit ?? work)
    if (work.isCertain) certainAtMs = nowMs
    if (nowMs - certainAtMs < MAX_DOUBT_MS) return false

    warn(`${attempt.current.pathspec} left a promise pending${work.frame ? ` in ${placeOf(work.frame)}` : ''}. ${HINT}`)
    return true
  }

  return attemptScope.run(undefined, async () => {
    await new Promise(nextTurn)

    for (let pollMs = 1; !isOver(); pollMs = Math.min(2 * pollMs, MAX_POLL_MS)) {
      await new Promise((resolve) => later(resolve, pollMs))
    }
  })
}

function missingAwait({ frame }: Unfinished): TapflowError {
  const summary = `work that the step did not await was still running ${formatDuration(MAX_WAIT_MS)} after it returned`
  return new TapflowError('missing-await', summary, { where: frame && placeOf(frame), hint: HINT })
}
