import { stripVTControlCharacters } from 'node:util'
import type { StreamName } from '../../runtime/index.js'

const FLUSH_WITHIN_MS = 20
const FLUSH_AT_LENGTH = 2 ** 16
const MAX_BACKLOG_BYTES = 2 ** 20

const COLOURS = { dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 }

/** Whether a stream is a terminal that can move its cursor. */
export function isTerminal(stream: StreamName): boolean {
  return process[stream].isTTY === true && process.env.TERM !== 'dumb'
}

/** Colours text for a terminal, unless `NO_COLOR` is set. */
export function paint(stream: StreamName, colour: keyof typeof COLOURS, text: string): string {
  return isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text
}

/** Plain text that takes at most so many columns. From U+2E80 on, a character is taken to be wide. */
export function fitted(text: string, columns: number): string {
  let kept = ''
  let width = 0

  for (const character of stripVTControlCharacters(text).replace(/\p{Cc}/gu, ' ')) {
    width += character >= '\u2e80' ? 2 : 1
    if (width > columns) break
    kept += character
  }

  return kept
}

/** Writes both streams in order and in batches, and keeps some lines of progress below what it has written. */
export class Screen {
  /** The lines of progress. Unset, there are none. */
  footer: (() => string[]) | undefined
  #stream: StreamName = 'stderr'
  #text = ''
  #footerLines = 0
  #isMidLine = false
  #timer: NodeJS.Timeout | undefined
  /** The streams whose reader is behind. */
  readonly #behind = new Map<StreamName, { caughtUp: Promise<void>; release(): void }>()

  /** Returns a promise while the reader is behind, for a caller that can slow down. */
  write(stream: StreamName, text: string): Promise<void> | undefined {
    if (stream !== this.#stream) this.#send()
    this.#stream = stream
    this.#text += text
    this.refreshSoon()

    if (this.#text.length >= FLUSH_AT_LENGTH) this.#send()
    return process[stream].writableLength > MAX_BACKLOG_BYTES ? this.#caughtUp(stream) : undefined
  }

  /** Lets go all who wait for a reader. */
  release(): void {
    for (const { release } of this.#behind.values()) release()
  }

  refreshSoon(): void {
    this.#timer ??= setTimeout(() => this.flush(), FLUSH_WITHIN_MS)
  }

  flush(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#send()
    this.#eraseFooter()

    const lines = this.#isMidLine ? [] : (this.footer?.() ?? [])
    this.#footerLines = lines.length
    if (lines.length > 0) process.stderr.write(`${lines.join('\n')}\n`)
  }

  /** Resolves when a stream has caught up, or its reader has gone. */
  #caughtUp(stream: StreamName): Promise<void> {
    const known = this.#behind.get(stream)
    if (known) return known.caughtUp

    let release = () => {}
    const caughtUp = new Promise<void>((resolve) => {
      release = resolve
    }).then(() => void this.#behind.delete(stream))

    this.#behind.set(stream, { caughtUp, release })
    process[stream].write('', release)
    return caughtUp
  }

  #send(): void {
    if (this.#text === '') return

    this.#eraseFooter()
    if (process[this.#stream].writable) process[this.#stream].write(this.#text)
    this.#isMidLine = this.footer !== undefined && !this.#text.endsWith('\n')
    this.#text = ''
  }

  #eraseFooter(): void {
    if (this.#footerLines > 0) process.stderr.write(`\x1b[${this.#footerLines}A\x1b[J`)
    this.#footerLines = 0
  }
}
