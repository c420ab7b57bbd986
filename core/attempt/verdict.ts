// What follows from one attempt. It is the same whoever drives the run.

import type { HookEvents, TaskInfo } from '../extensions/hooks.js'
import { redact } from '../redaction/redact.js'
import type { Choice } from '../run/scheduler.js'
import type { AttemptStatus, EndRecord } from '../store/journal.js'
import { formatError, type TaskError } from '../task-error.js'
import { TaskAttempt } from '../worker/attempt.js'
import type { AttemptRequest, AttemptResult } from './executor.js'
import type { RunContext } from './run-context.js'

/** What follows from an attempt. */
export interface Verdict {
  status: AttemptStatus
  result?: AttemptResult | undefined
  error?: TaskError | undefined
  retryAfterMs?: number
}

/** An attempt that is over. */
export interface Judged {
  readonly run: RunContext
  readonly task: TaskInfo
  readonly request: AttemptRequest
  readonly isCancelled: boolean
  /** Why its choice is past the run's bounds, if it is. */
  excess(choice: Choice): string | undefined
}

/** The verdict, where plugins have no say in it. */
export function judge(attempt: Judged, result: AttemptResult | undefined): Verdict | undefined {
  if (!result || (result.error && attempt.isCancelled)) return { status: 'cancelled' }
  if (result.error) return undefined

  const excess = result.next && attempt.excess(result.next)
  if (!excess) return { status: 'succeeded', result }

  return { status: 'failed', error: { kind: 'error', name: 'TapflowError', code: 'over-limit', message: excess } }
}

/** The verdict on a failure, from the `attemptFailed` hook. */
export async function askPlugins(attempt: Judged, error: TaskError): Promise<Verdict> {
  const { run } = attempt

  try {
    const answer = await run.hooks.call('attemptFailed', { task: attempt.task, error })
    if (answer && 'retryAfterMs' in answer)
      return { status: 'failed', error, retryAfterMs: Number(answer.retryAfterMs) || 0 }
    if (!answer?.recover) return { status: 'failed', error }

    // No code of the step runs for this, so it needs no worker, and works whatever killed the last one.
    const result = await new TaskAttempt(run, attempt.request, { signal: () => run.info.signal }).recover(
      answer.recover,
    )
    if (result.error) return { status: 'failed', error: { ...redact(result.error), cause: error } }

    const verdict = judge(attempt, result)!
    return verdict.status === 'succeeded' ? { status: 'caught', result, error } : verdict
  } catch (thrown) {
    run.hooks.notify('error', formatError(thrown))
    return { status: 'failed', error }
  }
}

/** The journal's record of a verdict. `result` is the attempt's own, which a recovery does not replace. */
export function endRecordFor(
  task: number,
  attempt: number,
  verdict: Verdict,
  result?: AttemptResult,
  log?: EndRecord['log'],
): EndRecord {
  return {
    type: 'end',
    task,
    attempt,
    status: verdict.status,
    at: Date.now(),
    changes: verdict.result?.changes,
    next: verdict.result?.next,
    error: verdict.error,
    willRetry: verdict.retryAfterMs === undefined ? undefined : true,
    attachments: result?.attachments,
    log,
  }
}

/** What the `taskEnd` hook hears of a verdict. */
export function taskEndFor(task: TaskInfo, verdict: Verdict, durationMs: number): HookEvents['taskEnd'] {
  const { status, error, retryAfterMs } = verdict
  const willRetry = retryAfterMs !== undefined

  return { task, status: status === 'caught' ? 'succeeded' : status, error, willRetry, retryAfterMs, durationMs }
}
