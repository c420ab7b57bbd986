import { blobOf } from '../artifacts/values.js'
import type { AttemptResult } from '../attempt/executor.js'
import { finishLaunch, redactResult } from '../attempt/launch.js'
import { askPlugins, endRecordFor, judge, taskEndFor, type Verdict } from '../attempt/verdict.js'
import { LARGE_BYTES } from '../store/blob-format.js'
import type { EndRecord } from '../store/journal.js'
import { toTaskError } from '../task-error.js'
import { LaunchedAttempt } from './local-attempt.js'
import { finishedOf, type LiveTask } from './requests.js'
import type { Supervisor } from './supervisor.js'

/**
 * Makes attempts at a task until it has succeeded or failed for good, and tells the scheduler which. With `sequels`, the
 * first attempt begins a streak, and the task is then the one at which that ends.
 */
export async function driveTask(supervisor: Supervisor, task: LiveTask, isGang: boolean, sequels = 0): Promise<void> {
  const { run, scheduler, writer } = supervisor

  for (let count = 0; ; count++) {
    const attempt = new LaunchedAttempt(supervisor, task, count, isGang, count === 0 ? sequels : 0)
    const result = redactResult(await execute(attempt))

    attempt.endStreak()
    task = attempt.scheduled

    const durationMs = performance.now() - (attempt.startedAt ?? performance.now())
    supervisor.streaks.observe(task.step, attempt.workedMs ?? Number.POSITIVE_INFINITY)

    const judged = judge(attempt, result)
    const ending = attempt.endLog(judged ? judged.error : result!.error)
    const log = ending instanceof Promise ? await ending : ending

    let verdict = judged ?? (await askPlugins(attempt, result!.error!))

    try {
      const writing = attempt.startedAt === undefined ? undefined : record(attempt, verdict, result, log)
      if (writing) await writing
    } catch (thrown) {
      verdict = { status: 'failed', error: toTaskError(thrown) }
    }

    const { status, error, retryAfterMs } = verdict
    const willRetry = retryAfterMs !== undefined
    if (status === 'failed' && !willRetry) supervisor.fail(task, { task: attempt.task, error: error! })

    const observing = run.hooks.call('taskEnd', taskEndFor(attempt.task, verdict, durationMs))
    if (observing) await observing

    if (status === 'cancelled') supervisor.fail(task)
    else if (status !== 'failed') {
      const { changes = [], next = {} } = verdict.result!
      scheduler.succeed(task, finishedOf(task, run.program.step(task.step), changes, next), next)
    }

    attempt.executor?.release?.(attempt)
    if (!willRetry) return

    if (retryAfterMs > 0 && !(await supervisor.wait(supervisor.delay(retryAfterMs), isGang))) {
      return supervisor.fail(task, { task: attempt.task, error: error! })
    }
  }

  function record(
    attempt: LaunchedAttempt,
    verdict: Verdict,
    result: AttemptResult | undefined,
    log: EndRecord['log'],
  ) {
    if (result?.blobs) writer.relyOn(result.blobs)
    if (verdict.status === 'caught') writer.relyOn(verdict.result?.blobs ?? [])
    // The disk can take a large value in while the next tasks run.
    if (result?.blobs && result.changes?.some(([, ref]) => (blobOf(ref)?.size ?? 0) >= LARGE_BYTES)) writer.syncAhead()

    return writer.write(endRecordFor(task.id, attempt.count, verdict, result, log))
  }
}

async function execute(attempt: LaunchedAttempt): Promise<AttemptResult | undefined> {
  const { supervisor, task, launch } = attempt

  try {
    const launching = supervisor.run.hooks.call('launch', { task, launch })
    if (launching) await supervisor.wait(supervisor.unlessCancelled(launching), attempt.urgent)
    finishLaunch(launch)

    attempt.executor = supervisor.executors.named(launch.executor)
    return await attempt.executor.execute(attempt)
  } catch (thrown) {
    if (attempt.startedAt === undefined) attempt.noteStart()
    return { error: toTaskError(thrown) }
  }
}
