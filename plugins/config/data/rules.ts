// What holds for a data file of any format: its limits, the shape of its values, and the form of its errors.
import { TapflowError } from '../../../runtime/index.js'

/** The largest data file. */
export const MAX_DATA_BYTES = 16 * 2 ** 20

/** How deeply lists and tables may nest. */
export const MAX_DATA_LEVELS = 200

/** A text, and what messages call it. */
export interface DataSource {
  text: string
  where: string
}

/** `file:line:column` for an offset into the text. */
export function placeIn({ text, where }: DataSource, offset: number): string {
  let line = 1
  let start = 0

  for (let end = text.indexOf('\n'); end >= 0 && end < offset; end = text.indexOf('\n', start)) {
    line += 1
    start = end + 1
  }

  return `${where}:${line}:${offset - start + 1}`
}

/** The error for a text that its parser rejects. */
export function badSyntax(format: string, cause: string, where: string): TapflowError {
  return new TapflowError('bad-data', `this is not valid ${format}: ${cause}`, { where })
}

/** The error for data past `MAX_DATA_LEVELS`. */
export function tooDeep(where: string): TapflowError {
  return new TapflowError('data-too-deep', `the data is nested more than ${MAX_DATA_LEVELS} levels deep`, {
    where,
    hint: 'Flatten it, or read it inside a step.',
  })
}

/** Refuses a size past `MAX_DATA_BYTES`. */
export function checkDataSize(bytes: number, where: string): void {
  if (bytes <= MAX_DATA_BYTES) return

  throw new TapflowError('data-too-large', `the data is larger than ${MAX_DATA_BYTES / 2 ** 20} MiB`, {
    where,
    hint: 'Keep only settings here, and read large data inside a step.',
  })
}

/** A parser's result as ordinary objects, arrays and dates, none of them shared. */
export function plainCopy(value: unknown, where: string, level = 1): unknown {
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return value

  if (value instanceof Date) {
    // A TOML time of day is on no date, so it stays text.
    const isTime = (value as { isTime?(): boolean }).isTime?.()
    return isTime ? value.toISOString().replace(/\.000$/, '') : new Date(value.getTime())
  }

  if (level > MAX_DATA_LEVELS) throw tooDeep(where)
  if (Array.isArray(value)) return value.map((item) => plainCopy(item, where, level + 1))

  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plainCopy(item, where, level + 1)]))
}
