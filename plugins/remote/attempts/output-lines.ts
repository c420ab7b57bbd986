// A cluster keeps a process's output as one stream of text lines. So each piece of an attempt's output travels as a
// numbered line of JSON, which keeps its stream and its exact bytes, and lets a reader that starts over skip what it has.
import { isUtf8 } from 'node:buffer'
import type { StreamName } from '../../../runtime/index.js'

/** A piece of an attempt's output. `number` counts from 1. */
interface OutputPiece {
  number: number
  stream: StreamName
  bytes: Buffer
}

/** One line, with its line end. */
export function lineOf({ number, stream, bytes }: OutputPiece): string {
  const content = isUtf8(bytes) ? { text: bytes.toString() } : { base64: bytes.toString('base64') }

  return `${JSON.stringify({ tapflow: number, stream, ...content })}\n`
}

/** The reverse of `lineOf`. Gives nothing for any other line. */
export function pieceOf(line: string): OutputPiece | undefined {
  if (!line.startsWith('{"tapflow":')) return undefined

  try {
    const { tapflow: number, stream, text, base64 } = JSON.parse(line)
    if (!Number.isInteger(number) || (stream !== 'stdout' && stream !== 'stderr')) return undefined

    return { number, stream, bytes: text === undefined ? Buffer.from(base64, 'base64') : Buffer.from(text) }
  } catch {
    return undefined
  }
}
