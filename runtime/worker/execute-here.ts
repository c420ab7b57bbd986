import { AsyncResource } from 'node:async_hooks'
import type { Attempt, AttemptResult } from '../../core/attempt/executor.js'
import { abortReason, CANCELLED, lateWarning, neverSettles, timedOut } from '../../core/attempt/failures.js'
import { attemptScope } from '../../core/flow/current.js'
import type { StreamName } from '../../core/journal/log-stream.js'
import { environmentWatcher, learnEnvironment } from '../../core/redaction/known-secrets.js'
import { formatError, type TaskError, toTaskError } from '../../core/task-error.js'
import { after } from '../../core/text/duration.js'
import { RunContext } from '../engine/run-context.js'
import { setImportPaths } from '../load/code-loader.js'
import { setRoutinesHolding } from '../system/routine.js'
import { TaskAttempt } from './attempt.js'
import { asOwnProcess } from './own-process.js'
import { FOR_THIS_RUN } from './run-variables.js'
import { guardProcess } from './shared-process.js'
import { TaskCurrent } from './task-current.js'

/** How long a step has to wind up after `current.signal` aborts. */
const GRACE_MS = 700

const preparedRuns = new WeakSet<RunContext>()
const look = environmentWatcher()
const underWay = new Set<AttemptHere>()
/** The working folder while no attempt is under way. One that is may have changed it. */
let homeFolder = ''

/**
 * For executors: starts an attempt and makes it in this process, with its own output and `process.env`. Nothing can
 * kill it. At a timeout or a cancel its signal aborts, and a step that carries on is left behind.
 */
export async function executeHere(attempt: Attempt): Promise<AttemptResult | undefined> {
  if (!(await attempt.start())) return undefined

  const run = RunContext.of(attempt.task.run)
  if (run.info.signal.aborted) return undefined

  // A plugin's notice from inside a task is not that task's output.
  if (!preparedRuns.has(run)) run.hooks.notify = AsyncResource.bind(run.hooks.notify.bind(run.hooks))
  preparedRuns.add(run)

  const here = new AttemptHere(run, attempt)
  if (underWay.size === 0) {
    homeFolder = process.cwd()
    watchForStuck(true)
  }
  underWay.add(here)

  try {
    return await here.make()
  } finally {
    underWay.delete(here)
    if (underWay.size === 0) watchForStuck(false)
    process.chdir(homeFolder)
  }
}

function watchForStuck(isOn: boolean): void {
  setRoutinesHolding(!isOn)
  if (isOn) process.on('beforeExit', failAllStuck)
  else process.off('beforeExit', failAllStuck)
}

function failAllStuck(): void {
  for (const here of underWay) here.fail(toTaskError(neverSettles()))
}

class AttemptHere {
  readonly #step: TaskAttempt
  readonly #controller = new AbortController()
  readonly #undoings: (() => void)[] = []
  #result: AttemptResult | undefined
  /** The first failure from outside the step's own result. Nothing that the step does then changes it. */
  #verdict: TaskError | undefined
  #onOver = () => {}

  constructor(
    readonly run: RunContext,
    readonly attempt: Attempt,
  ) {
    this.#step = new TaskAttempt(run, attempt.request, { signal: () => this.#controller.signal })
  }

  async make(): Promise<AttemptResult> {
    const { env, modulePaths } = this.attempt.launch
    const step = this.#step
    const over = new Promise<void>((resolve) => {
      this.#onOver = resolve
    })

    this.#guard()
    setImportPaths(modulePaths, this.run.info.plan)

    // What shows a line must not count as the step's code, or the line would be captured again.
    const show = AsyncResource.bind((stream: StreamName, bytes: Buffer) => {
      if (step.finished) this.#warnOfLate(`printed: ${bytes.toString().trimEnd()}`)
      else void this.attempt.output(stream, bytes)
    })
    const print = (stream: StreamName, bytes: Buffer) => {
      look(process.env)
      show(stream, bytes)
    }
    asOwnProcess(env, print, () => this.#runStep()).catch((thrown) => this.fail(toTaskError(thrown)))

    // One more turn of the loop lets a rejection that the step left unhandled come out, while it still counts.
    await over
    await new Promise(setImmediate)

    step.finished = true
    for (const undo of this.#undoings) undo()
    if (!this.#verdict) return this.#result!

    this.#controller.abort()
    TaskCurrent.removeTempDir(step.current)
    return { blobs: this.#result?.blobs, attachments: this.#result?.attachments, error: this.#verdict }
  }

  /** Ends the attempt at once, whatever the step is doing. */
  fail(error: TaskError): void {
    if (!this.#result?.error) this.#verdict ??= error
    this.#onOver()
  }

  async #runStep(): Promise<void> {
    const { timeoutMs, env } = this.attempt.launch
    const { signal } = this.run.info
    const startedAt = performance.now()

    for (const name of Object.keys(process.env)) {
      if (FOR_THIS_RUN.test(name) && !Object.hasOwn(env, name)) delete process.env[name]
    }

    // The signal's listeners are the step's code.
    const stop = AsyncResource.bind((error: TaskError) => {
      this.#verdict ??= error
      this.#undoings.push(after(GRACE_MS, this.#onOver))
      attemptScope.run(this.#step, () => this.#controller.abort(abortReason(error.kind === 'timeout')))
    })

    const cancel = () => stop(CANCELLED)
    signal.addEventListener('abort', cancel)
    this.#undoings.push(() => signal.removeEventListener('abort', cancel))
    if (timeoutMs !== undefined) this.#undoings.push(after(timeoutMs, () => stop(timedOut(timeoutMs))))

    this.#result = await this.#step.execute()
    if (this.#result.error) learnEnvironment()

    // No timer fires during a busy loop, so the clock has the last word.
    if (timeoutMs !== undefined && performance.now() - startedAt > timeoutMs) this.#verdict ??= timedOut(timeoutMs)
    this.#onOver()
  }

  #guard(): void {
    guardProcess(this.#step, {
      onUncaught: (thrown) => {
        if (this.#step.finished) this.#warnOfLate(`raised ${formatError(thrown)}`)
        else this.fail(toTaskError(thrown))
      },

      onExit: (exitCode, thrown) => {
        const what = `called process.exit(${exitCode})`
        if (this.#step.finished) return this.#warnOfLate(what)

        this.fail({ ...toTaskError(thrown), kind: 'exit', name: 'ExitError', message: `the step ${what}`, exitCode })
      },
    })
  }

  #warnOfLate(what: string): void {
    this.run.hooks.notify('warning', lateWarning(this.attempt.task, what))
  }
}
