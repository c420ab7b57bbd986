import { attemptScope } from '../flow/current.js'
import { setImportPaths } from '../load/import-paths.js'
import type { AttemptRequest, AttemptResult } from '../run/executor.js'
import type { RunContext } from '../run/run-context.js'
import { formatError, toTaskError } from '../task-error.js'
import { TaskAttempt } from './attempt.js'
import { send } from './channel.js'
import { catchUp } from './idle.js'
import { abortReason, lateWarning, neverSettles } from './mishaps.js'
import { ABORT_SIGNAL, monotonicMs, type Order } from './protocol.js'
import { isStill, noteTurn, setWatching } from './stillness.js'
import type { Surroundings } from './task-current.js'

// Fake timers in a step's own tests must not stop the worker.
const { setImmediate: nextTurn, setInterval: keepAlive } = globalThis

let running: RunningAttempt | undefined

/** The attempt that this worker is making, until nothing can change its result. Its times are by `monotonicMs`. */
export class RunningAttempt implements Surroundings {
  readonly startedAtMs = monotonicMs()
  endedAtMs = this.startedAtMs
  result: AttemptResult | undefined
  readonly #attempt: TaskAttempt
  #controller: AbortController | undefined

  constructor(
    readonly run: RunContext,
    readonly order: Order,
    readonly request: AttemptRequest,
    readonly onEnd: (attempt: RunningAttempt) => void,
  ) {
    this.#attempt = new TaskAttempt(run, request, this)
  }

  /** Returns `true` where it is over at once. Otherwise `onEnd` will hear of its end. */
  start(wasIdle: boolean): boolean {
    running = this
    if (this.order.modulePaths) setImportPaths(this.order.modulePaths, this.run.info.plan)
    if (!wasIdle) return this.#execute()

    // A stray error can end the attempt while the worker catches up.
    catchUp(() => !this.result && this.#execute() && this.onEnd(this))
    return false
  }

  /** Ends it, whatever the step is doing. */
  fail(thrown: unknown): void {
    this.#settle({ error: toTaskError(thrown) })
  }

  get controller(): AbortController {
    this.#controller ??= new AbortController()
    return this.#controller
  }

  signal(): AbortSignal {
    return this.controller.signal
  }

  onTempDir(folder: string): void {
    send({ type: 'temp', folder })
  }

  #execute(): boolean {
    const outcome = this.#attempt.execute()

    if (outcome instanceof Promise) {
      outcome.then(this.#settle.bind(this), this.fail.bind(this))
      return false
    }

    const nowMs = monotonicMs()
    if (this.order.streak) setWatching(true)

    if (this.result || !isStill(nowMs)) {
      this.#settle(outcome)
      return false
    }

    this.result = outcome
    this.#end(nowMs)
    return true
  }

  /** One more turn of the loop lets a rejection that the step left unhandled come out, while it still counts. */
  #settle(outcome: AttemptResult): void {
    if (this.result) {
      if (outcome.error && !this.result.error) this.result = outcome
      return
    }

    this.result = outcome
    // `attemptScope.exit` would switch Node's async hooks off and on again, which takes longer than a small task.
    attemptScope.run(undefined, nextTurn, () => {
      this.#end(monotonicMs())
      noteTurn(this.endedAtMs)
      this.onEnd(this)
    })
  }

  #end(nowMs: number): void {
    this.#attempt.finished = true
    this.endedAtMs = nowMs
    running = undefined
  }
}

function warnOfLate(what: string): void {
  send({ type: 'notice', level: 'warning', text: lateWarning(attemptScope.getStore()!.current, what) })
}

/** An `unref()`ed timer does not show as a leftover, so it can fire while its worker makes another task's attempt. */
export function keepFromNextTask(describe: () => string): boolean {
  if (!running || !attemptScope.getStore()?.finished) return false

  warnOfLate(describe())
  return true
}

/** Turns what would end or hang the process into the failure of the attempt that caused it. */
export function watchProcess(cancelled: AbortController): void {
  const onStray = (thrown: unknown) => {
    if (attemptScope.getStore()?.finished) warnOfLate(`raised ${formatError(thrown)}`)
    else if (running) running.fail(thrown)
    else send({ type: 'broken', error: toTaskError(thrown) })
  }

  process.on('uncaughtException', onStray).on('unhandledRejection', onStray)

  const exit = process.exit.bind(process)
  process.exit = ((code) => {
    if (attemptScope.getStore()?.finished) return warnOfLate(`called process.exit(${code ?? ''})`)

    send({ type: 'exiting', stack: toTaskError(new Error('process.exit')).stack })
    return exit(code)
  }) as typeof process.exit

  process.on('beforeExit', () => {
    if (running?.order.timeoutMs !== undefined) return void keepAlive(() => {}, 60_000)

    running?.fail(neverSettles())
  })

  process.on(ABORT_SIGNAL, () => {
    if (!running) return

    const isOverdue = monotonicMs() - running.startedAtMs > (running.order.timeoutMs ?? Number.POSITIVE_INFINITY) - 50
    const reason = abortReason(isOverdue)

    running.controller.abort(reason)
    if (!isOverdue) cancelled.abort(reason)
  })
}
