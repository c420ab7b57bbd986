// Stands in for the supervisor and the worker, for one task: the same hooks in the same order, and no waiting.

import type { AttemptRequest, AttemptResult } from '../core/attempt/executor.js'
import { finishLaunch, newLaunch } from '../core/attempt/launch.js'
import type { RunContext } from '../core/attempt/run-context.js'
import type { TaskInfo } from '../core/extensions/hooks.js'
import type { StreamName } from '../core/store/log-stream.js'
import { toTaskError } from '../core/task-error.js'
import { after, formatDuration } from '../core/text/duration.js'
import { TaskAttempt } from '../core/worker/attempt.js'
import { asOwnProcess } from '../core/worker/own-process.js'
import { TaskCurrent } from '../core/worker/task-current.js'

/** An attempt's result, with what was thrown as it was thrown. */
type Outcome = AttemptResult & { thrown?: unknown }

type Printed = { stream: StreamName; bytes: Buffer }[]

/** How a task ended, after its retries. */
export interface TaskOutcome extends Outcome {
  task: TaskInfo
  output: string
  attempts: number
}

/** Makes attempts at a task for as long as a plugin asks for another. */
export async function runTask(run: RunContext, first: AttemptRequest): Promise<TaskOutcome> {
  let output = ''

  for (let attempts = 1; ; attempts++) {
    const request = { ...first, attempt: first.attempt + attempts - 1 }
    const task = run.taskInfo(request.task, request.step, request.attempt)
    const printed: Printed = []
    const startedAt = performance.now()

    const tried = await launch(run, task, request, printed).catch(failure)
    const durationMs = performance.now() - startedAt
    await logLines(run, task, printed)
    output += textOf(printed)

    const { error } = tried
    const answer = error && (await run.hooks.call('attemptFailed', { task, error }))
    const retryAfterMs = answer && 'retryAfterMs' in answer ? Number(answer.retryAfterMs) || 0 : undefined
    const outcome = answer && 'recover' in answer ? await recover(run, request, answer.recover, tried) : tried

    const willRetry = retryAfterMs !== undefined
    const status = outcome.error ? 'failed' : 'succeeded'
    await run.hooks.call('taskEnd', { task, status, error, willRetry, retryAfterMs, durationMs })

    if (!willRetry) return { ...outcome, task, output, attempts }
  }
}

function failure(thrown: unknown): Outcome {
  return { error: toTaskError(thrown), thrown }
}

async function launch(run: RunContext, task: TaskInfo, request: AttemptRequest, printed: Printed): Promise<Outcome> {
  const launch = newLaunch()
  await run.hooks.call('launch', { task, launch })
  finishLaunch(launch)
  await run.hooks.call('taskStart', { task })

  return asOwnProcess(
    launch.env,
    (stream, bytes) => printed.push({ stream, bytes }),
    () => execute(run, request, launch.timeoutMs),
  )
}

async function execute(run: RunContext, request: AttemptRequest, timeoutMs: number | undefined): Promise<Outcome> {
  const controller = new AbortController()
  const attempt = new TaskAttempt(run, request, { signal: () => controller.signal })
  const finish = async () => ({ ...(await attempt.execute()), thrown: attempt.thrown })
  if (timeoutMs === undefined) return finish()

  const startedAt = performance.now()
  let cancel = () => {}
  const overdue = new Promise<undefined>((resolve) => {
    cancel = after(timeoutMs, () => resolve(undefined))
  })

  // No timer fires during a busy loop, so the clock has the last word.
  const outcome = await Promise.race([finish(), overdue]).finally(cancel)
  if (outcome && performance.now() - startedAt <= timeoutMs) return outcome

  const thrown = new Error(`the attempt timed out after ${formatDuration(timeoutMs)}`)
  thrown.name = 'TimeoutError'
  controller.abort(thrown)
  attempt.finished = true
  TaskCurrent.removeTempDir(attempt.current)

  return { error: { ...toTaskError(thrown), kind: 'timeout' }, thrown }
}

async function recover(
  run: RunContext,
  request: AttemptRequest,
  artifacts: Record<string, unknown>,
  { attachments }: Outcome,
): Promise<Outcome> {
  const attempt = new TaskAttempt(run, request, { signal: () => run.info.signal })

  return { ...(await attempt.recover(artifacts)), thrown: attempt.thrown, attachments }
}

function textOf(printed: Printed): string {
  return Buffer.concat(printed.map(({ bytes }) => bytes)).toString()
}

async function logLines({ hooks }: RunContext, task: TaskInfo, printed: Printed): Promise<void> {
  for (const stream of ['stdout', 'stderr'] as const) {
    const lines = textOf(printed.filter((piece) => piece.stream === stream)).split(/\r?\n/)
    if (lines.at(-1) === '') lines.pop()

    for (const line of lines) await hooks.call('taskLog', { task, stream, line, partial: false })
  }
}
