// What goes wrong around a step. It reads the same in a worker and in the process that drives the run.
import { TapflowError } from '../errors.js'
import type { TaskError } from '../task-error.js'
import { formatDuration } from '../text/duration.js'

/** What ends an attempt whose run is cancelled. */
export const CANCELLED: TaskError = { kind: 'killed', name: 'AbortError', message: 'the run was cancelled' }

/** What ends an attempt that is out of time. */
export function timedOut(timeoutMs: number): TaskError {
  return { kind: 'timeout', name: 'TimeoutError', message: `the attempt timed out after ${formatDuration(timeoutMs)}` }
}

/** The failure of an attempt that still waits when the event loop has run dry. */
export function neverSettles(): TapflowError {
  return new TapflowError('never-settles', 'the step awaits a promise that can never settle', {
    hint: 'No timer, socket or child is left that could settle it. Look for a resolve or reject that is never called.',
  })
}

/** Why `current.signal` aborts. */
export function abortReason(isOverdue: boolean): DOMException {
  return isOverdue
    ? new DOMException('The attempt is out of time', 'TimeoutError')
    : new DOMException('The run was cancelled', 'AbortError')
}

/** The warning about something that a task's leftover code did. */
export function lateWarning({ pathspec }: { pathspec: string }, what: string): string {
  return `${pathspec} had already finished when it ${what}`
}
