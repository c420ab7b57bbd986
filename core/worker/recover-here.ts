import type { Attempt, AttemptResult } from '../attempt/executor.js'
import { RunContext } from '../attempt/run-context.js'
import type { Eventually } from '../eventually.js'
import { TaskAttempt } from './attempt.js'

/** Lets a failed task succeed with these artifacts. No step runs, so it needs no worker, whatever killed the last one. */
export function recoverHere({ task, request }: Attempt, artifacts: Record<string, unknown>): Eventually<AttemptResult> {
  return new TaskAttempt(RunContext.of(task.run), request, { signal: () => task.run.signal }).recover(artifacts)
}
