import { inspect } from 'node:util'
import { suggest, TapflowError } from '../../runtime/index.js'
import type { Card } from './types.js'

/** The most that a card may hold. A report has every card in one file, which a browser must still open. */
export const LIMITS = {
  cardBytes: 10_000_000,
  imageBytes: 5_000_000,
  markdownCharacters: 1_000_000,
  rows: 10_000,
  columns: 100,
  bars: 200,
  series: 8,
}

/** The error for a call that cannot be recorded. */
export function badCall(method: keyof Card, problem: string, hint: string): TapflowError {
  return new TapflowError('bad-card', `current.card.${method} ${problem}`, { hint })
}

/** A value in a few characters, for an error. */
export function brief(value: unknown): string {
  return inspect(value, { depth: 0, maxArrayLength: 3, maxStringLength: 40, breakLength: Infinity }).slice(0, 100)
}

/** A value as a cell or a label shows it. */
export function textOf(value: unknown): string {
  if (value === null || value === undefined) return ''
  if (value instanceof Date) return value.toJSON()?.replace('T00:00:00.000Z', '') ?? 'Invalid Date'

  return typeof value === 'object' ? inspect(value, { breakLength: Infinity }) : String(value)
}

/** Refuses a count that is past its limit. */
export function checkCount(method: keyof Card, count: number, limit: number, unit: string): void {
  if (count <= limit) return

  const counts = `${count.toLocaleString('en')} ${unit}, and the limit is ${limit.toLocaleString('en')}`
  throw badCall(method, `got ${counts}`, 'Show a sample or a summary, and keep the whole in an artifact.')
}

/** Refuses anything but an object with only these keys. */
export function checkOptions(method: keyof Card, options: unknown, known: string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw badCall(method, `got ${brief(options)} as its options`, `Pass { ${known.join(', ')} }.`)
  }

  const unknown = Object.keys(options).find((key) => !known.includes(key))
  if (unknown !== undefined) throw badCall(method, `has no option "${unknown}"`, suggest(unknown, known))
}

/** Refuses anything but a list of objects or arrays, of a size that a page can show. */
export function checkRows(method: keyof Card, rows: unknown): asserts rows is Record<string, unknown>[] {
  const hint = 'Pass an array of rows, such as [{ name: "a", total: 1 }].'
  if (!Array.isArray(rows)) throw badCall(method, `got ${brief(rows)} as its rows`, hint)
  checkCount(method, rows.length, LIMITS.rows, 'rows')

  const isRow = (row: unknown) => Array.isArray(row) || Object.prototype.toString.call(row) === '[object Object]'
  const index = rows.findIndex((row) => !isRow(row))
  if (index >= 0) throw badCall(method, `got ${brief(rows[index])} as row ${index}`, hint)
}
