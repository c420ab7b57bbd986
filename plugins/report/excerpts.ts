import { stripVTControlCharacters } from 'node:util'
import type { LogPiece, Run, Task } from '../../runtime/index.js'
import { LOG_ROOM, shareOf, sizeText } from './bounds.js'
import type { LogPart } from './page/model.js'

type Piece = Pick<LogPiece, 'stream' | 'bytes'>

/** Text as a terminal would leave it: no colour codes, and of a line that was redrawn only the last state. */
export function plainText(text: string): string {
  const lines = stripVTControlCharacters(text).split('\n')
  return lines.map((line) => line.split('\r').findLast(Boolean) ?? '').join('\n')
}

/** Joins neighbours of one stream before it decodes them, as a character may lie across two. */
function partsOf(pieces: Piece[]): LogPart[] {
  const stretches: Piece[][] = []

  for (const piece of pieces) {
    const last = stretches.at(-1)
    if (last?.[0]?.stream === piece.stream) last.push(piece)
    else if (piece.bytes.length > 0) stretches.push([piece])
  }

  return stretches.map((each) => [each[0]!.stream, plainText(Buffer.concat(each.map(({ bytes }) => bytes)).toString())])
}

/** The start and the end of one attempt's output. The end gets more room, since that is where it went wrong. */
class Excerpt {
  readonly #head: Piece[] = []
  readonly #tail: Piece[] = []
  #headRoom: number
  #tailRoom: number
  #cutBytes = 0

  constructor(maxBytes: number) {
    this.#headRoom = Math.floor(maxBytes / 4)
    this.#tailRoom = maxBytes - this.#headRoom
  }

  /** Copies what it keeps: a slice would keep the whole of a large read alive. */
  add({ stream, bytes }: Piece): void {
    const taken = Math.min(this.#headRoom, bytes.length)
    if (taken > 0) this.#head.push({ stream, bytes: Buffer.from(bytes.subarray(0, taken)) })
    this.#headRoom -= taken
    if (taken === bytes.length) return

    this.#tail.push({ stream, bytes: bytes.subarray(taken) })
    this.#tailRoom -= bytes.length - taken

    while (this.#tailRoom < 0) {
      const first = this.#tail[0]!
      const dropped = Math.min(-this.#tailRoom, first.bytes.length)
      first.bytes = first.bytes.subarray(dropped)
      if (first.bytes.length === 0) this.#tail.shift()

      this.#tailRoom += dropped
      this.#cutBytes += dropped
    }

    const newest = this.#tail.at(-1)!
    newest.bytes = Buffer.from(newest.bytes)
  }

  parts(command: string): LogPart[] {
    if (this.#cutBytes === 0) return partsOf([...this.#head, ...this.#tail])

    const mark = `${sizeText(this.#cutBytes)} cut here. \`${command}\` prints it all.`
    return [...partsOf(this.#head), ['cut', mark], ...partsOf(this.#tail)]
  }
}

/** Reads the output of all these tasks in one pass. Tasks with an error share a room of their own. */
export async function readExcerpts(run: Run, tasks: readonly Task[]) {
  const attemptsOf = (some: readonly Task[]) => some.reduce((sum, { attempts }) => sum + attempts, 0)
  const troubled = new Set(tasks.filter(({ status, error }) => error || status === 'crashed'))
  const troubledShare = shareOf(LOG_ROOM, attemptsOf([...troubled]))
  const share = shareOf(LOG_ROOM, attemptsOf(tasks))
  const excerpts = new Map<string, Excerpt>()

  for await (const piece of run.output(tasks)) {
    const key = `${piece.task.id} ${piece.attempt}`
    if (!excerpts.has(key)) excerpts.set(key, new Excerpt(troubled.has(piece.task) ? troubledShare : share))
    excerpts.get(key)!.add(piece)
  }

  return (task: Task, attempt: number) => excerpts.get(`${task.id} ${attempt}`)?.parts(`flow logs ${task.pathspec}`)
}
