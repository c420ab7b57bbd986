// What text goes through before it is shown or stored: the known secrets are masked, and then the hook has its say.
import { isUtf8 } from 'node:buffer'
import { bytePatterns, learnEnvironment, textPatterns } from './known-secrets.js'
import { mapStrings } from './map-strings.js'
import { mask, settledLength } from './mask.js'
import { maskReferences } from './references.js'

const NOTHING: Buffer = Buffer.alloc(0)

let callTaps: ((text: string) => string) | undefined

/** Names what calls this process's taps on the hook. */
export function redactWith(taps: (text: string) => string): void {
  callTaps = taps
}

/**
 * Text or data as it may be shown or stored: with `***` for each secret, and as the taps on the hook `redact` leave it.
 * Call it before cutting or escaping a text, after which a secret cannot be found.
 */
export function redact<T>(value: T): T {
  return mapStrings(value, (text) => {
    const masked = maskReferences(mask(text, textPatterns()))
    return callTaps ? callTaps(masked) : masked
  })
}

/** As `redact`, where code may have set variables since this process last looked. Looking takes longer than a small task. */
export function redactNow<T>(value: T): T {
  learnEnvironment()
  return redact(value)
}

/** As `redactNow` without the taps, for what goes to a process that calls them. */
export function maskNow<T>(value: T): T {
  learnEnvironment()
  return mapStrings(value, (text) => mask(text, textPatterns()))
}

/** Whether `redact` could change anything but a reference to a variable. */
export function isRedacting(): boolean {
  return callTaps !== undefined || textPatterns().length > 0
}

/** Text as the taps leave it. */
export function tappedText(text: string): string {
  return callTaps ? callTaps(text) : text
}

/** Bytes as the taps leave them. Each line that they do not change stays as it is, text or not. */
export function tappedBytes(bytes: Buffer): Buffer {
  if (!callTaps || bytes.length === 0) return bytes
  if (isUtf8(bytes)) return Buffer.from(callTaps(bytes.toString()))

  const lines = bytes.toString('latin1').split(/(?<=\n)/)
  return Buffer.concat(
    lines.map((each) => {
      const line = Buffer.from(each, 'latin1')
      const text = tappedText(line.toString())
      return text === line.toString() ? line : Buffer.from(text)
    }),
  )
}

/** Masks the known secrets in a stream of bytes, wherever it is cut into pieces. All other bytes stay as they are. */
export class StreamMask {
  #held = ''

  /** Whether it holds back what may be the start of a secret. */
  get isHolding(): boolean {
    return this.#held !== ''
  }

  /** The bytes that can be passed on now. */
  add(bytes: Buffer): Buffer {
    const patterns = bytePatterns()
    if (patterns.length === 0) return bytes

    const piece = bytes.toString('latin1')
    const text = this.#held + piece
    const length = settledLength(text, patterns)
    const masked = mask(text.slice(0, length), patterns)
    this.#held = text.slice(length)

    return masked === piece ? bytes : Buffer.from(masked, 'latin1')
  }

  /** What it has held back. */
  flush(): Buffer {
    const held = this.#held
    this.#held = ''

    return held === '' ? NOTHING : Buffer.from(mask(held, bytePatterns()), 'latin1')
  }
}
