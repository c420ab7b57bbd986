// Ids and hashes that look like numbers, and that a number could not hold.
import { TapflowError } from '../../../runtime/index.js'
import { type DataSource, placeIn } from './rules.js'

const DECIMAL = /^[+-]?(\d+(?:\.\d*)?|\.\d+)(?:e([+-]?\d+))?$/i
const GROUPED = /^[+-]?[1-9]\d{0,2}(_\d{3})+(\.\d+)?$/

/** Why a decimal number would not come back as it is written. Nothing where it would, or the text is no number. */
export function flawOfNumber(text: string): string | undefined {
  const [, digits, exponent] = DECIMAL.exec(text) ?? []
  if (digits === undefined) return undefined

  if (/^0\d/.test(digits) || /^0e\d{3}/i.test(text)) return 'would lose its leading zero as a number'
  // A whole number of any length becomes a BigInt.
  if (exponent === undefined && !digits.includes('.')) return undefined
  if (!Number.isFinite(Number(text))) return 'is too large for a number'

  return Number(text) === 0 && /[1-9]/.test(digits) ? 'is too small for a number' : undefined
}

/** The number that has underscores between groups of three digits, as `55_000` has. */
export function groupedNumber(text: string): number | bigint | undefined {
  if (!GROUPED.test(text)) return undefined

  const digits = text.replaceAll('_', '')
  return digits.includes('.') || Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits)
}

/** Refuses the text at this offset, where it is a number with a flaw. */
export function checkNumber(written: string, source: DataSource, offset: number): void {
  const flaw = flawOfNumber(written.replaceAll('_', ''))
  if (!flaw) return

  const shown = written.length > 60 ? `${written.slice(0, 60)}…` : written
  throw new TapflowError('bad-number', `${shown} ${flaw}`, {
    where: placeIn(source, offset),
    hint: `If it is text, such as an id, quote it: "${shown}".`,
  })
}

/** The same for the word in or after which a parser has stopped. */
export function checkNumberAround(source: DataSource, offset: number): void {
  const before = /[\w.+:-]*$/.exec(source.text.slice(Math.max(0, offset - 100), offset))![0].replace(/^:/, '')
  const after = /^[\w.+:-]*/.exec(source.text.slice(offset, offset + 100))![0]

  checkNumber(before + after, source, offset - before.length)
}
