import { AttemptLog } from '../attempt/attempt-log.js'
import type { Attempt, AttemptRequest, Executor } from '../attempt/executor.js'
import { newLaunch } from '../attempt/launch.js'
import type { RunContext } from '../attempt/run-context.js'
import type { Judged } from '../attempt/verdict.js'
import type { Eventually } from '../eventually.js'
import type { Launch, TaskInfo } from '../extensions/hooks.js'
import type { PlainEnd } from '../store/journal.js'
import type { StreamName } from '../store/log-stream.js'
import type { TaskError } from '../task-error.js'
import type { Streak } from './pool/streaks.js'
import { finishedOf, type LiveTask, recordFor, requestFor } from './requests.js'
import type { Choice } from './scheduler.js'
import type { Supervisor } from './supervisor.js'

/** One attempt, from the `launch` hook on. In a streak it becomes the attempt at one task after the other. */
export class LaunchedAttempt implements Attempt, Judged {
  task: TaskInfo
  readonly launch: Launch = newLaunch()
  executor: Executor | undefined
  startedAt: number | undefined
  log: AttemptLog | undefined
  /** Set until the streak is over. */
  streak: Streak | undefined
  workedMs: number | undefined
  #request: AttemptRequest | undefined
  #streakLength = 0
  /** Resolves when the taps are through with the output of the streak's earlier tasks. */
  #earlierLogs: Promise<unknown> | undefined

  /** `sequels` is how many further tasks its worker may take by itself. */
  constructor(
    readonly supervisor: Supervisor,
    public scheduled: LiveTask,
    readonly count: number,
    readonly urgent: boolean,
    sequels: number,
  ) {
    this.task = supervisor.run.taskInfo(scheduled.id, scheduled.step, count)
    if (sequels === 0) return

    const { task: parent, items } = scheduled.inputs[0]!
    const isLoop = supervisor.scheduler.step(scheduled.step).next.kind === 'switch'

    supervisor.writer.share()
    this.streak = {
      terms: { count: sequels, parent, items: isLoop ? undefined : items?.pages },
      advance: (end) => this.#advance(end),
      lapse: () => this.endStreak(),
    }
  }

  get request(): AttemptRequest {
    this.#request ??= requestFor(this.scheduled, this.supervisor.scheduler, this.count)
    return this.#request
  }

  get run(): RunContext {
    return this.supervisor.run
  }

  get isCancelled(): boolean {
    return this.run.info.signal.aborted
  }

  excess(choice: Choice): string | undefined {
    return this.supervisor.scheduler.excess(this.scheduled, choice)
  }

  start(): Eventually<boolean> {
    const { run, scheduler } = this.supervisor
    // The members of a gang wait for each other, so all start or none.
    if (run.info.signal.aborted || (scheduler.stopped && this.count === 0 && !this.urgent)) return false

    this.noteStart()
    this.supervisor.onAttemptStart()
    return run.hooks.call('taskStart', { task: this.task })?.then(() => true) ?? true
  }

  noteStart(): void {
    this.startedAt = performance.now()
    if (!this.streak) this.#recordStart(Date.now())
  }

  output(stream: StreamName, bytes: Buffer): Eventually<void> {
    return this.#openLog().add(stream, bytes)
  }

  /** Ends its log, with a line for the `error` that failed it. Gives the part of the log stream that it used, if any. */
  endLog(error: TaskError | undefined): Eventually<[from: number, to: number] | undefined> {
    const end = () => (error ? this.#openLog() : this.log)?.end(error)
    return this.#earlierLogs ? this.#earlierLogs.then(end) : end()
  }

  #openLog(): AttemptLog {
    this.log ??= new AttemptLog(this.task, this.supervisor.writer, this.supervisor.run.hooks)
    return this.log
  }

  /** From here on it is an attempt like any other, which the supervisor records. */
  endStreak(): void {
    if (!this.streak) return

    this.streak = undefined
    this.supervisor.streaks.end(this.scheduled.step, this.#streakLength)
    if (this.startedAt !== undefined) this.#recordStart(Math.round(Date.now() - (performance.now() - this.startedAt)))
  }

  #recordStart(at: number): void {
    const { scheduled, count: attempt } = this

    this.supervisor.writer.note(
      attempt === 0 ? recordFor(scheduled, this.request, at) : { type: 'start', task: scheduled.id, attempt, at },
    )
  }

  #advance(end: PlainEnd): void {
    const { run, scheduler, writer } = this.supervisor
    const { scheduled, task, log } = this
    const { changes = [], next = {} } = end
    const now = performance.now()

    writer.countShared(2)

    // Only the supervisor knows where the task's output lies, so it records the end once more.
    if (log) {
      const note = (span: [from: number, to: number]) =>
        writer.note({ type: 'end', task: scheduled.id, attempt: 0, status: 'succeeded', ...end, log: span })
      const span = log.end()

      if (Array.isArray(span)) note(span)
      else this.#earlierLogs = Promise.all([this.#earlierLogs, span.then(note)])
    }

    const durationMs = now - this.startedAt!
    void run.hooks.call('taskEnd', { task, status: 'succeeded', error: undefined, willRetry: false, durationMs })
    scheduler.succeed(scheduled, finishedOf(scheduled, run.program.step(scheduled.step), changes, next), next)

    this.scheduled = scheduler.take(1)[0]!
    this.task = run.taskInfo(this.scheduled.id, scheduled.step, 0)
    this.startedAt = now
    this.log = undefined
    this.#request = undefined
    this.#streakLength += 1
    void run.hooks.call('taskStart', { task: this.task })
  }
}
