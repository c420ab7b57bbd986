import type { Attempt, AttemptResult } from '../../core/attempt/executor.js'
import type { Eventually } from '../../core/eventually.js'
import { RunContext } from '../engine/run-context.js'
import { TaskAttempt } from './attempt.js'

/** Lets a failed task succeed with these artifacts. No step runs, so it needs no worker, whatever killed the last one. */
export function recoverHere({ task, request }: Attempt, artifacts: Record<string, unknown>): Eventually<AttemptResult> {
  return new TaskAttempt(RunContext.of(task.run), request, { signal: () => task.run.signal }).recover(artifacts)
}
