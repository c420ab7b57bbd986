// What `--config-set` does to a value.

import { formatPath, TapflowError } from '../../runtime/index.js'
import { parseData } from './data/file.js'
import { flawOfNumber, groupedNumber } from './data/numbers.js'
import { MAX_DATA_LEVELS } from './data/rules.js'
import { asText } from './interpolate.js'
import { childOf, isContainer, parseKeyPath } from './key-path.js'
import { isNotJson } from './not-json.js'
import { loneReference, MISSING, type Reference } from './references.js'

/** One `--config-set`. */
export interface Override {
  name: string
  keys: string[]
  text: string
  /** The flag, as it was typed. */
  where: string
}

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i
const WHOLE_NUMBER = /^[+-]?\d+$/

/** A copy of a config's value with one place set. */
export function applyOverride(root: unknown, override: Override, interpolates: boolean): unknown {
  const { name, keys, text, where } = override
  const refuse = (depth: number, problem: string) =>
    new TapflowError('bad-config', `${formatPath([name, ...keys.slice(0, depth)])} ${problem}`, { where })

  const leaf = (old: unknown) => {
    if (interpolates && loneReference(text) !== undefined) return text

    const model = interpolates ? behindReferences(root, old) : old
    const flaw = (typeof model === 'number' || typeof model === 'bigint') && flawOfNumber(text)
    if (flaw) {
      throw new TapflowError('bad-number', `${text} ${flaw}, and ${formatPath([name, ...keys])} is one`, {
        where,
        hint: 'Give a plain number. If it is text, such as an id, quote the value that it replaces in the config.',
      })
    }

    const reading = readLike(model, text)
    if (reading.value === undefined) throw refuse(keys.length, `takes ${reading.kind}, like the value that it replaces`)
    return reading.value
  }

  const set = (old: unknown, depth: number): unknown => {
    const key = keys[depth]
    if (key === undefined) return leaf(old)

    const container = old ?? {}
    if (!isContainer(container)) throw refuse(depth, `is not a table or a list, so it has no "${key}"`)
    if (!Array.isArray(container)) return { ...container, [key]: set(childOf(container, key), depth + 1) }

    const index = /^\d+$/.test(key) ? Number(key) : Number.POSITIVE_INFINITY
    if (index > container.length) throw refuse(depth, `is a list, and takes an index from 0 to ${container.length}`)
    return container.toSpliced(index, 1, set(container[index], depth + 1))
  }

  if (keys.length > MAX_DATA_LEVELS) throw refuse(0, `cannot be nested more than ${MAX_DATA_LEVELS} levels deep`)
  return set(root, 0)
}

/** A lone reference has the type of what it refers to, and `???` has none. A cycle is left for interpolation to report. */
function behindReferences(root: unknown, start: unknown): unknown {
  const known = new Map<string, unknown>()

  const targetOf = ({ path }: Reference, level: number): unknown => {
    const pieces = path.map((part) => (typeof part === 'string' ? part : asText(follow(part.text, level + 1))))
    return parseKeyPath(pieces.join('').trim())?.reduce(childOf, root)
  }

  const follow = (from: unknown, level: number): unknown => {
    const passed: string[] = []
    let value = from

    for (let next = loneReference(value); next && level < MAX_DATA_LEVELS; next = loneReference(value)) {
      if (known.has(next.text)) {
        value = known.get(next.text)
        break
      }

      known.set(next.text, undefined)
      passed.push(next.text)
      value = targetOf(next, level)
    }

    for (const text of passed) known.set(text, value)
    return value
  }

  const found = follow(start, 0)
  return found === MISSING ? undefined : found
}

/** Reads a text as a value of another's type. `value` is undefined where it does not fit. */
function readLike(old: unknown, text: string): { kind: string; value: unknown } {
  if (typeof old === 'string') return { kind: 'text', value: text }
  if (typeof old === 'number') return { kind: 'a number', value: readNumber(text) }
  if (typeof old === 'boolean') return { kind: 'true or false', value: readBoolean(text) }
  if (typeof old === 'bigint') return { kind: 'a whole number', value: readBigInt(text) }
  if (old instanceof Date) return { kind: 'a date such as 2024-02-29', value: readDate(text) }

  const json = readJson(text)
  if (!isContainer(old)) return { kind: 'anything', value: json === undefined ? text : json }

  const fits = isContainer(json) && Array.isArray(json) === Array.isArray(old)
  return { kind: `a ${Array.isArray(old) ? 'list' : 'table'} written as JSON`, value: fits ? json : undefined }
}

function readNumber(text: string): number | bigint | undefined {
  if (WHOLE_NUMBER.test(text) && !Number.isSafeInteger(Number(text))) return BigInt(text)

  return NUMBER.test(text) ? Number(text) : groupedNumber(text)
}

function readBigInt(text: string): bigint | undefined {
  const digits = groupedNumber(text) === undefined ? text : text.replaceAll('_', '')

  return WHOLE_NUMBER.test(digits) ? BigInt(digits) : undefined
}

function readBoolean(text: string): boolean | undefined {
  if (/^(true|yes|on|1)$/i.test(text)) return true

  return /^(false|no|off|0)$/i.test(text) ? false : undefined
}

/** `new Date` would turn the 31st of February into a day in March. */
function readDate(text: string): Date | undefined {
  const day = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d.*)?$/.exec(text)?.[1]
  const isReal = day && !Number.isNaN(Date.parse(text)) && new Date(day).toJSON()?.startsWith(day)

  return isReal ? new Date(text) : undefined
}

/** Our JSON may be empty or only a comment, but `//host/share` is meant as text. */
function readJson(text: string): unknown {
  if (/^\s*(\/|$)/.test(text)) return undefined

  try {
    return parseData(text, 'json', '--config-set')
  } catch (error) {
    if (isNotJson(text, error)) return undefined
    throw error
  }
}
