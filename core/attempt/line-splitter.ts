import { isUtf8 } from 'node:buffer'

const MAX_LINE_BYTES = 2 ** 20
/** Past this, the earlier states of a line that is being redrawn are let go before it ends. */
const MAX_REDRAWN_BYTES = 2 ** 16
/** A line that has grown past this since its last `\r` is not shown again each time that it grows. */
const MAX_STATE_BYTES = 2 ** 12
const NEWLINE = 10
const RETURN = 13
const REDRAW = /\r(?!\n)/

/**
 * A stretch of one stream's output.
 * - `lines`: whole lines. Only the stream's last may lack its line end.
 * - `piece`: a part of a very long line, which goes on.
 * - `state`: how a line that is being redrawn looks for now.
 * - `draft`: more of a short line that has not ended. It comes again with that line.
 */
export interface Stretch {
  kind: 'lines' | 'piece' | 'state' | 'draft'
  bytes: Buffer
}

/** Cuts one stream's output into lines. Of a line that is redrawn with `\r`, only the last state counts as the line. */
export class LineSplitter {
  /** Whether the stream has had bytes that are not text. From then on a `\r` is a byte like any other. */
  isBinary = false
  #rest: Buffer[] = []
  #restBytes = 0
  #isRedrawn = false
  /** How much of the unfinished line has been given as states, and the last of these. */
  #shownBytes = 0
  #shown = ''

  /** What these bytes complete or redraw. */
  add(bytes: Buffer): Stretch[] {
    const stretches: Stretch[] = []
    const end = bytes.lastIndexOf(NEWLINE) + 1

    if (end > 0) this.#finish(this.#takeRest(bytes.subarray(0, end)), stretches)
    if (end < bytes.length) this.#continue(bytes.subarray(end), stretches)

    return stretches
  }

  /** The last line, where that lacks its line end. */
  end(): Stretch[] {
    const stretches: Stretch[] = []
    if (this.#restBytes > 0) this.#finish(this.#takeRest(), stretches)

    return stretches
  }

  #takeRest(more?: Buffer): Buffer {
    if (more && this.#restBytes === 0) return more

    const bytes = Buffer.concat(more ? [...this.#rest, more] : this.#rest)
    this.#rest = []
    this.#restBytes = 0
    return bytes
  }

  #keep(bytes: Buffer): void {
    this.#rest.push(bytes)
    this.#restBytes += bytes.length
  }

  #isText(bytes: Buffer): boolean {
    this.isBinary ||= bytes.includes(0) || !isUtf8(bytes)
    return !this.isBinary
  }

  #finish(bytes: Buffer, stretches: Stretch[]): void {
    const text = this.#isText(bytes) && bytes.includes(RETURN) ? bytes.toString('latin1') : ''

    if (!REDRAW.test(text)) stretches.push({ kind: 'lines', bytes })
    else {
      for (const line of text.split(/(?<=\n)/)) {
        const [lineEnd = ''] = /\r?\n$/.exec(line.slice(-2)) ?? []
        const body = line.slice(0, line.length - lineEnd.length)
        const last = body.split('\r').findLast(Boolean) ?? ''

        this.#show(body.slice(this.#shownBytes).split('\r').filter(Boolean).slice(0, -1), stretches)
        if (last + lineEnd) stretches.push({ kind: 'lines', bytes: Buffer.from(last + lineEnd, 'latin1') })
        this.#startLine()
      }
    }

    this.#startLine()
  }

  #startLine(): void {
    this.#isRedrawn = false
    this.#shownBytes = 0
    this.#shown = ''
  }

  #continue(bytes: Buffer, stretches: Stretch[]): void {
    this.#keep(bytes)
    this.#isRedrawn ||= bytes.includes(RETURN)
    if (this.#isRedrawn && !this.isBinary) this.#redraw(stretches)
    else if (this.#restBytes <= MAX_STATE_BYTES) stretches.push({ kind: 'draft', bytes })
    if (this.#restBytes <= MAX_LINE_BYTES) return

    const line = this.#takeRest()
    const length = wholeCharacters(line)
    this.#isText(line.subarray(0, length))

    stretches.push({ kind: 'piece', bytes: line.subarray(0, length) })
    this.#keep(line.subarray(length))
    this.#startLine()
  }

  #redraw(stretches: Stretch[]): void {
    let line = this.#takeRest()
    const fresh = line.subarray(this.#shownBytes, wholeCharacters(line))

    if (this.#isText(fresh)) {
      const text = fresh.toString('latin1')
      const states = text.split('\r').filter(Boolean)
      this.#show(states, stretches)

      // The last state may go on, or turn out to be the line itself.
      if (states.length > 0) this.#shownBytes += text.lastIndexOf(states.at(-1)!)
      this.#isRedrawn = line.length - this.#shownBytes <= MAX_STATE_BYTES

      if (this.#shownBytes > MAX_REDRAWN_BYTES) {
        line = line.subarray(this.#shownBytes)
        this.#shownBytes = 0
      }
    }

    this.#keep(line)
  }

  #show(states: string[], stretches: Stretch[]): void {
    for (const state of states) {
      if (state !== this.#shown) stretches.push({ kind: 'state', bytes: Buffer.from(state, 'latin1') })
      this.#shown = state
    }
  }
}

/** The length of these bytes without a last character that is not whole yet. */
function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back]!
    if (byte < 0x80) break
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length
  }

  return bytes.length
}
