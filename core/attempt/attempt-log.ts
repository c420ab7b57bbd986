import type { Eventually } from '../eventually.js'
import type { HookDriver } from '../hooks/hook-driver.js'
import type { TaskInfo } from '../hooks/hooks.js'
import { failureFrame, LogCap, type LogFrame, type StreamName } from '../journal/log-stream.js'
import { StreamMask, tappedText } from '../redaction/redact.js'
import type { TaskError } from '../task-error.js'
import { LineSplitter, type Stretch } from './line-splitter.js'

const NEWLINE = 10
/** Drafts are stored besides the log, and so do not count against its limit. */
const MAX_DRAFTS = 2000

/** Stores the output of attempts. */
export interface LogWriter {
  /** How many bytes it holds. */
  readonly logBytes: number
  /** A draft is a line that is not finished yet. A promise asks the caller to hold back more until it resolves. */
  log(frame: LogFrame, isDraft?: boolean): Eventually<void>
}

/** One stream, on its way to the store. */
interface Pipeline {
  mask: StreamMask
  splitter: LineSplitter
  /** Whether what is stored of it ends in the middle of a line. */
  isMidLine: boolean
}

/** A stretch whose lines the taps are going through. */
interface Showing extends Stretch {
  stream: StreamName
  at: number
  lines: string[]
  /** What the taps made of the lines that they changed, by position. */
  edits?: Map<number, string>
}

/** The output of one attempt. Its secrets are masked, it goes to the hooks line by line, and is stored as they leave it. */
export class AttemptLog {
  readonly #from: number
  readonly #cap: LogCap
  readonly #streams = new Map<StreamName, Pipeline>()
  #storing: Eventually<void> | undefined
  #showing: Promise<void> | undefined
  #drafts = 0

  constructor(
    readonly task: TaskInfo,
    readonly writer: LogWriter,
    readonly hooks: HookDriver,
  ) {
    this.#from = writer.logBytes
    this.#cap = new LogCap((frame) => {
      this.#storing = writer.log(frame)
    })
  }

  /** A promise asks the caller to hold back more until it resolves. */
  add(stream: StreamName, bytes: Buffer): Eventually<void> {
    if (!this.#streams.has(stream)) {
      this.#streams.set(stream, { mask: new StreamMask(), splitter: new LineSplitter(), isMidLine: false })
    }

    const { mask, splitter } = this.#streams.get(stream)!
    this.#pass(stream, splitter.add(mask.add(bytes)))

    return this.#showing ? this.#showing.then(() => this.#storing) : this.#storing
  }

  /** Hands on the last lines, and adds one for the `error` that failed it. Gives the part of the log stream that it used. */
  end(error?: TaskError): Eventually<[from: number, to: number]> {
    for (const [stream, { mask, splitter }] of this.#streams) {
      this.#pass(stream, [...splitter.add(mask.flush()), ...splitter.end()])
    }

    return this.#showing ? this.#showing.then(() => this.#close(error)) : this.#close(error)
  }

  #close(error: TaskError | undefined): [from: number, to: number] {
    if (error) {
      const at = Date.now()

      for (const [stream, { isMidLine, splitter }] of this.#streams) {
        const isData = stream === 'stdout' && splitter.isBinary
        if (isMidLine && !isData) this.#store(stream, at, Buffer.of(NEWLINE))
      }

      this.#cap.add(failureFrame(Number(this.task.taskId), this.task.attempt, at, error))
    }

    this.#cap.end()
    return [this.#from, this.writer.logBytes]
  }

  /** Lines keep their order, however long a tap takes over one. */
  #pass(stream: StreamName, stretches: Stretch[]): void {
    if (stretches.length === 0) return

    const at = Date.now()
    const showAll = (first = 0): Promise<void> | undefined => {
      for (let index = first; index < stretches.length; index++) {
        const { kind, bytes } = stretches[index]!
        if (kind === 'draft') {
          this.#storeDraft(stream, at, bytes)
          continue
        }

        const lines = bytes.toString().split('\n')
        if (lines.at(-1) === '') lines.pop()

        const waiting = this.#show({ kind, bytes, stream, at, lines }, 0)
        if (waiting) return waiting.then(() => showAll(index + 1))
      }
    }

    const showing: Promise<void> | undefined = (this.#showing ? this.#showing.then(() => showAll()) : showAll())?.then(
      () => {
        if (this.#showing === showing) this.#showing = undefined
      },
    )
    this.#showing = showing
  }

  #show(showing: Showing, first: number): Promise<void> | undefined {
    const { task, hooks } = this
    const { kind, stream, lines } = showing

    for (let index = first; index < lines.length; index++) {
      const text = lines[index]!
      const line = kind === 'lines' && text.endsWith('\r') ? text.slice(0, -1) : text
      const event = { task, stream, line: tappedText(line), partial: kind === 'piece', transient: kind === 'state' }
      const waiting = hooks.call('taskLog', event)

      if (waiting) {
        return waiting.then(() => {
          if (event.line !== line) noteEdit(showing, index, event.line)
          return this.#show(showing, index + 1)
        })
      }

      if (event.line !== line) noteEdit(showing, index, event.line)
    }

    if (kind !== 'state') this.#store(stream, showing.at, edited(showing))
    return undefined
  }

  /** No tap has seen an unfinished line, so it must not be stored where one might change it. */
  #storeDraft(stream: StreamName, at: number, bytes: Buffer): void {
    if (this.hooks.mayEditLines || ++this.#drafts > MAX_DRAFTS) return

    const { taskId, attempt } = this.task
    this.#storing = this.writer.log({ task: Number(taskId), attempt, stream, at, bytes }, true)
  }

  #store(stream: StreamName, at: number, bytes: Buffer): void {
    const { taskId, attempt } = this.task

    this.#streams.get(stream)!.isMidLine = bytes.at(-1) !== NEWLINE
    this.#cap.add({ task: Number(taskId), attempt, stream, at, bytes })
  }
}

function noteEdit(showing: Showing, index: number, line: unknown): void {
  showing.edits ??= new Map()
  showing.edits.set(index, String(line))
}

/** A line that no tap changed keeps its bytes, text or not. */
function edited({ bytes, edits }: Showing): Buffer {
  if (!edits) return bytes

  const lines = bytes.toString('latin1').split('\n')
  for (const [index, line] of edits) {
    lines[index] = Buffer.from(line).toString('latin1') + (lines[index]!.endsWith('\r') ? '\r' : '')
  }

  return Buffer.from(lines.join('\n'), 'latin1')
}
