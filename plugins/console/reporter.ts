import {
  type Failure,
  formatDuration,
  formatTaskError,
  type HookEvents,
  type RunInfo,
  type StreamName,
  type TaskInfo,
} from '../../runtime/index.js'
import { Progress } from './progress.js'
import { fitted, isTerminal, paint, type Screen } from './screen.js'

const SPIN_EVERY_MS = 100
const MAX_FAILURES_SHOWN = 10

let shownAt = 0
let shownSecond = ''
let shown = ''

/** The local time, as `14:03:59.120`. */
function clock(): string {
  const now = Date.now()
  if (now === shownAt) return shown

  if (Math.floor(now / 1000) !== Math.floor(shownAt / 1000)) shownSecond = new Date(now).toTimeString().slice(0, 8)
  shownAt = now
  shown = `${shownSecond}.${String(1000 + (now % 1000)).slice(1)}`
  return shown
}

/** Shows one run. A terminal gets live progress for each step, and a pipe a line for each task. */
export class Reporter {
  readonly #progress: Progress
  readonly #startedAt = performance.now()
  readonly #spinner: NodeJS.Timeout | undefined
  readonly #canRedraw: boolean
  readonly #started = new WeakSet<TaskInfo>()
  /** The task whose long line each stream is in the middle of. */
  readonly #midLine = new Map<StreamName, TaskInfo>()
  /** The latest state of each line that is being redrawn, by its task and stream. */
  readonly #redrawn = new Map<string, { line: string; shown: string }>()

  constructor(
    readonly run: RunInfo,
    readonly screen: Screen,
    readonly quiet: boolean,
    live: boolean,
  ) {
    this.#progress = new Progress(run.plan.steps.map(({ name }) => name))
    run.signal.addEventListener('abort', () => screen.release())
    this.#canRedraw = live && isTerminal('stderr')
    if (!this.#canRedraw) return

    screen.footer = () => this.#footer(process.stderr.columns || 80, process.stderr.rows || 24)
    if (!quiet) this.#spinner = setInterval(() => screen.flush(), SPIN_EVERY_MS)
  }

  runStart(): void {
    this.#say(undefined, `${this.run.pathspec} started`)
    this.screen.flush()
  }

  taskStart({ task }: HookEvents['taskStart']): void {
    if (!this.#spinner) return

    this.#started.add(task)
    this.#progress.add(task.stepName, 'running')
  }

  taskLog(event: HookEvents['taskLog']): Promise<void> | undefined {
    if ((event.transient || this.#redrawn.size > 0) && this.#redraw(event)) return undefined

    const { task, stream, line, partial } = event
    const open = this.#midLine.get(stream)
    const start = open === task ? '' : (open ? '\n' : '') + (this.quiet ? '' : this.#prefix(stream, task))

    if (partial) this.#midLine.set(stream, task)
    else if (open) this.#midLine.delete(stream)

    // A reader that has stalled must not hold up a cancel.
    const waiting = this.screen.write(stream, partial ? start + line : `${start}${line}\n`)
    return waiting && !this.run.signal.aborted ? waiting : undefined
  }

  taskEnd({ task, status, error, willRetry, retryAfterMs, durationMs }: HookEvents['taskEnd']): void {
    if (this.#spinner && this.#started.has(task)) this.#progress.add(task.stepName, 'running', -1)
    if (status === 'cancelled') return

    if (status === 'succeeded') {
      this.#progress.add(task.stepName, 'done')
      const how = error ? `recovered from its ${error.name}` : `finished in ${formatDuration(durationMs)}`
      if (!this.#spinner || error) this.#say(task, how)
      return
    }

    if (!willRetry) this.#progress.add(task.stepName, 'failed')
    const then = willRetry ? `; trying again${retryAfterMs ? ` in ${formatDuration(retryAfterMs)}` : ''}` : ''
    const summary = `${error?.name}: ${error?.message.split('\n', 1)[0]?.slice(0, 500)}`

    this.#say(
      task,
      paint('stderr', willRetry ? 'yellow' : 'red', `attempt ${task.attempt} failed with ${summary}${then}`),
    )
  }

  runEnd({ run, status, failures }: HookEvents['runEnd']): void {
    const { screen } = this
    clearInterval(this.#spinner)
    for (const stream of this.#midLine.keys()) void screen.write(stream, '\n')

    const progress = screen.footer?.() ?? []
    screen.footer = undefined
    for (const line of progress) void screen.write('stderr', `${line}\n`)

    for (const failure of failures.slice(0, MAX_FAILURES_SHOWN))
      void screen.write('stderr', `\n${this.#describe(failure)}\n\n`)
    if (failures.length > MAX_FAILURES_SHOWN) {
      void screen.write(
        'stderr',
        `${failures.length - MAX_FAILURES_SHOWN} more tasks failed. \`flow status ${run.pathspec}\` lists them.\n`,
      )
    }

    const { done } = this.#progress
    const outcome = paint('stderr', status === 'succeeded' ? 'green' : 'red', `${run.pathspec} ${status}`)
    const took = formatDuration(performance.now() - this.#startedAt)

    // One machine has seen only a part of a remote run.
    this.#say(
      undefined,
      run.remote ? outcome : `${outcome} after ${took}, with ${done} task${done === 1 ? '' : 's'} done`,
    )
    screen.flush()
  }

  /** A terminal has a line's passing states below the output, and a pipe gets a line for each. Says whether that is all. */
  #redraw({ task, stream, line, transient }: HookEvents['taskLog']): boolean {
    const key = `${task.taskId} ${stream}`
    const isLive = this.#canRedraw && isTerminal(stream)
    const before = this.#redrawn.get(key)

    if (!transient) {
      this.#redrawn.delete(key)
      return !isLive && before?.line === line
    }

    const prefix = this.quiet ? '' : this.#prefix(stream, task)
    this.#redrawn.set(key, { line, shown: isLive ? prefix + line : '' })
    if (isLive) this.screen.refreshSoon()

    return isLive
  }

  /** Each line is cut to fit, since one that wrapped could not be erased. */
  #footer(columns: number, rows: number): string[] {
    const states = [...this.#redrawn.values()]
      .filter(({ shown }) => shown !== '')
      .slice(0, Math.floor(rows / 3))
      .map(({ shown }) => fitted(shown, columns - 1))

    return this.quiet ? states : [...states, ...this.#progress.lines(columns, rows - states.length)]
  }

  #describe({ task, error }: Failure): string {
    const place = this.run.plan.steps.find(({ name }) => name === task?.stepName)?.place
    const head = task ? `Step "${task.stepName}" (${place}) failed, in task ${task.pathspec}:` : 'The run cannot go on:'

    return `${paint('stderr', 'red', head)}\n${formatTaskError(error)}`
  }

  #prefix(stream: StreamName, task: TaskInfo | undefined): string {
    const where = task ? `${this.run.runId}/${task.stepName}/${task.taskId}` : this.run.runId
    return paint(stream, 'dim', `${clock()} [${where}] `)
  }

  #say(task: TaskInfo | undefined, text: string): void {
    if (this.quiet) return

    const lineEnd = this.#midLine.delete('stderr') ? '\n' : ''
    void this.screen.write('stderr', `${lineEnd}${this.#prefix('stderr', task)}${text}\n`)
  }
}
