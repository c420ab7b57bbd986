import type { Base } from '../artifacts/state.js'
import { writeFully } from '../files.js'
import { attemptScope } from '../flow/current.js'
import { setImportPaths } from '../load/import-paths.js'
import type { AttemptRequest, AttemptResult } from '../run/executor.js'
import { RunContext } from '../run/run-context.js'
import type { RunSetting } from '../run/start-run.js'
import type { Appender } from '../store/backend.js'
import { type RunHeader, runKeys } from '../store/runs.js'
import { formatError, toTaskError } from '../task-error.js'
import { TaskAttempt } from './attempt.js'
import { receive, send } from './channel.js'
import { catchUp, wasIdleSince } from './idle.js'
import { abortReason, lateWarning, neverSettles } from './mishaps.js'
import { makeOutputSynchronous, primeConsole } from './output.js'
import { ProcessState } from './process-state.js'
import { ABORT_SIGNAL, type Load, monotonicMs, type Order } from './protocol.js'
import { WorkerStreak } from './streak.js'
import { unpackRequest } from './wire-request.js'

/** The attempt that this worker is making. */
interface Running {
  order: Order
  startedAt: number
  controller?: AbortController
  /** Ends it at once, whatever the step is doing. */
  fail(thrown: unknown): void
}

const MAX_HELD_LENGTH = 2 ** 20

// Fake timers in a step's own tests must not stop the worker.
const { setImmediate: nextTurn, setInterval: keepAlive } = globalThis

let running: Running | undefined

/** The life of a worker: it loads the run, and then makes one attempt after the other until it is killed. */
export async function serve(
  load: (wanted: Load) => Promise<Pick<RunSetting, 'program' | 'store' | 'plugins'>>,
  onWarm: () => void,
): Promise<void> {
  const cancelled = new AbortController()
  const state = new ProcessState((name) => keepFromNextTask(() => `changed process.env.${name}, which had no effect`))
  let hasPrinted = false

  // What a module prints as it loads has been shown once already, when the run was planned.
  let held: string | undefined = ''

  makeOutputSynchronous((data) => {
    if (held !== undefined) {
      if (held.length < MAX_HELD_LENGTH) held += data.toString()
      return true
    }

    hasPrinted = true
    return keepFromNextTask(() => `printed: ${data.toString().trimEnd()}`)
  })
  watchProcess(cancelled)

  const wanted = receive<Load>()
  let run: RunContext

  try {
    const { program, store, plugins } = await load(wanted)
    run = new RunContext(program, receive<RunHeader>(), store, plugins.hooks, cancelled.signal)
    held = undefined
  } catch (thrown) {
    writeFully(2, held ?? '')
    return send({ type: 'broken', error: toTaskError(thrown) })
  }

  run.hooks.notify = (level, text) => send({ type: 'notice', level, text })
  const bases = new Map<number, Base>()
  let isWarm = false

  let journal: Appender | undefined

  const takeOrder = () => {
    const waitingSince = monotonicMs()
    const order = receive<Order>()
    const wasIdle = wasIdleSince(waitingSince)

    // Only a store on a disk has streaks, and that opens a stream at once.
    if (order.streak) journal ??= run.store.backend.openStream(runKeys(run.header).journal) as Appender
    work(order, unpackRequest(order.request, bases), order.streak && new WorkerStreak(order.streak, journal!), wasIdle)
  }

  const work = (order: Order, request: AttemptRequest, streak: WorkerStreak | undefined, wasIdle = false) => {
    hasPrinted = false
    if (order.env) state.apply(order.env)

    makeAttempt(run, order, request, wasIdle, (result, ms) => {
      const report = (isSpent: boolean) => {
        if (!isWarm) onWarm()
        isWarm = true
        send({ type: 'result', task: request.task, result, ms, spent: isSpent || undefined })
        state.restore()
        takeOrder()
      }

      if (state.leftovers().length > 0) return void state.drain().then(report)

      // What a task has printed is stored before its result, which takes the supervisor.
      const next = hasPrinted || cancelled.signal.aborted ? undefined : streak?.carryOn(request, result)
      if (!next) return report(false)

      state.restore({ keepsApplied: true })
      work(order, next, streak)
    })
  }

  // The first order takes a moment to come, and each of these has Node load something.
  send({ type: 'ready' })
  state.remember()
  attemptScope.enterWith(undefined)
  primeConsole()
  takeOrder()
}

function makeAttempt(
  run: RunContext,
  order: Order,
  request: AttemptRequest,
  wasIdle: boolean,
  done: (result: AttemptResult, ms: number) => void,
): void {
  let result: AttemptResult | undefined

  // One more turn of the loop lets a rejection that the step left unhandled come out, while it still counts.
  const settle = (outcome: AttemptResult) => {
    if (result) {
      if (outcome.error && !result.error) result = outcome
      return
    }

    result = outcome
    // `attemptScope.exit` would switch Node's async hooks off and on again, which takes longer than a small task.
    attemptScope.run(undefined, nextTurn, () => {
      attempt.finished = true
      running = undefined
      done(result!, performance.now() - self.startedAt)
    })
  }

  const self: Running = {
    order,
    startedAt: performance.now(),
    fail: (thrown) => settle({ error: toTaskError(thrown) }),
  }
  const attempt = new TaskAttempt(run, request, {
    signal: () => controllerOf(self).signal,
    onTempDir: (folder) => send({ type: 'temp', folder }),
  })

  running = self
  if (order.modulePaths) setImportPaths(order.modulePaths, run.info.plan)

  const execute = () => {
    // A stray error can end the attempt while the worker catches up.
    if (result) return

    const outcome = attempt.execute()
    if (outcome instanceof Promise) outcome.then(settle, self.fail)
    else settle(outcome)
  }

  if (wasIdle) catchUp(execute)
  else execute()
}

function controllerOf(attempt: Running): AbortController {
  attempt.controller ??= new AbortController()
  return attempt.controller
}

function warnOfLate(what: string): void {
  send({ type: 'notice', level: 'warning', text: lateWarning(attemptScope.getStore()!.current, what) })
}

/** An `unref()`ed timer does not show as a leftover, so it can fire while its worker makes another task's attempt. */
function keepFromNextTask(describe: () => string): boolean {
  if (!running || !attemptScope.getStore()?.finished) return false

  warnOfLate(describe())
  return true
}

/** Turns what would end or hang the process into the failure of the attempt that caused it. */
function watchProcess(cancelled: AbortController): void {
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

    const isOverdue = performance.now() - running.startedAt > (running.order.timeoutMs ?? Number.POSITIVE_INFINITY) - 50
    const reason = abortReason(isOverdue)

    controllerOf(running).abort(reason)
    if (!isOverdue) cancelled.abort(reason)
  })
}
