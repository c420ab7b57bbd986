import { parseJournal } from '../store/journal.js'
import { type Drafts, keepIfDraft, type LogFrame, readAllFrames } from '../store/log-stream.js'
import { type RunHeader, readStatus, runKeys } from '../store/runs.js'
import type { Store } from '../store/store.js'
import { LineJoiner, type LogPiece } from './output.js'
import type { Task } from './task.js'

const POLL_MS = 100
const READ_BYTES = 2 ** 22

/** Each look at a shared store costs requests, so the pauses grow with the time spent following, up to a second. */
function sharedPollMs(followedMs: number): number {
  return Math.min(Math.max(followedMs / 10, 2 * POLL_MS), 1000)
}

/** Whose output to follow: everybody's, unless narrowed. */
export interface FollowOptions {
  stepName?: string | undefined
  taskId?: string | undefined
  attempt?: number | undefined
  /** Stops following. The run goes on. */
  signal?: AbortSignal | undefined
}

type TaskName = Pick<Task, 'id' | 'pathspec' | 'stepName'>

/** A `LogPiece` of a task that may still be running, of which only the name is known. */
export interface LivePiece extends Omit<LogPiece, 'task'> {
  task: TaskName
}

/** What following needs from a journal. Each record is read once, however long the run. */
class JournalTail {
  readonly tasks = new Map<number, TaskName>()
  readonly #logEnds = new Map<string, number>()
  #offset = 0
  #rest: Buffer = Buffer.alloc(0)

  constructor(
    readonly store: Store,
    readonly header: RunHeader,
  ) {}

  async catchUp(): Promise<void> {
    const { backend } = this.store
    const key = runKeys(this.header).journal

    for (;;) {
      const chunk = await backend.readStream(key, this.#offset, READ_BYTES)
      if (chunk.length === 0) return

      const bytes = Buffer.concat([this.#rest, chunk])
      this.#offset += chunk.length
      this.#rest = bytes.subarray(bytes.lastIndexOf(10) + 1)

      for (const record of parseJournal(bytes, `${backend.location}/${key}`)) {
        if (record.type === 'task') this.add(record.task, record.step)
        if (record.type === 'end' && record.log) this.#logEnds.set(`${record.task} ${record.attempt}`, record.log[1])
      }
    }
  }

  add(id: number, stepName: string): TaskName {
    const task = { id: String(id), stepName, pathspec: `${this.header.flowName}/${this.header.id}/${stepName}/${id}` }
    this.tasks.set(id, task)

    return task
  }

  /** Whether all that an attempt printed lies before this offset of the log stream. */
  isOver(task: TaskName, attempt: number, offset: number): boolean {
    return (this.#logEnds.get(`${task.id} ${attempt}`) ?? Number.POSITIVE_INFINITY) <= offset
  }
}

/** A run's output from its start, each line once, until it has ended or crashed. */
export async function* followOutput(store: Store, header: RunHeader, options: FollowOptions): AsyncIterable<LivePiece> {
  const { stepName, taskId, attempt, signal } = options
  const journal = new JournalTail(store, header)
  const lines = new LineJoiner<TaskName>()
  const drafts: Drafts = new Map()
  const beganAt = performance.now()
  let offset = 0
  const lastLines = () => lines.release((task, number) => journal.isOver(task, number, offset))

  const linesOf = (task: TaskName, frame: LogFrame) => {
    const isChosen = (stepName ?? task.stepName) === task.stepName && (taskId ?? task.id) === task.id
    return isChosen && (attempt ?? frame.attempt) === frame.attempt ? lines.add(task, frame) : []
  }

  while (!signal?.aborted) {
    // The status is read first, so that the last round sees all that was written.
    const isRunning = (await readStatus(store, header)).status === 'running'
    await journal.catchUp()

    for await (const frame of readAllFrames(store.backend, runKeys(header).log, offset)) {
      // A task's record may be written a moment after its first output, and is lost in a crash within that moment.
      const task = journal.tasks.get(frame.task) ?? (isRunning ? undefined : journal.add(frame.task, '?'))
      if (!task) break

      yield* lastLines()
      offset = frame.end
      if (!keepIfDraft(frame, drafts)) yield* linesOf(task, frame)
    }

    if (!isRunning) break

    yield* lastLines()
    const pauseMs = store.backend.shared ? sharedPollMs(performance.now() - beganAt) : POLL_MS
    await new Promise((resolve) => setTimeout(resolve, pauseMs))
  }

  for (const frame of [...drafts.values()].flat()) yield* linesOf(journal.tasks.get(frame.task)!, frame)
  yield* lines.release(() => true)
}
