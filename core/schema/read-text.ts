import { suggest } from '../text/names.js'
import { choicesOf, typeNameOf } from './shape.js'
import { formatIssues, type Schema, type SchemaIssue, validate } from './standard.js'

/** `input` is what the schema accepted, and `value` what it made of that. */
type Reading = { input: unknown; value: unknown; problem?: undefined } | { problem: string }

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i
const WHOLE_NUMBER = /^[+-]?\d{1,1000}$/
const DATE = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d.*)?$/
const SCALARS = new Map(Object.entries({ number: 'number', 'whole number': 'number', boolean: 'boolean' }))

/**
 * Reads what a person typed as the value that a schema wants. Nothing is evaluated: each thing that the text could mean
 * is offered to the schema in turn. Text in quotes prefers to stay text. With `listOfOne`, a single value may stand
 * for a list.
 */
export function readText(schema: Schema, text: string, { quoted = false, listOfOne = true } = {}): Reading {
  const type = typeNameOf(schema)
  const meanings = type === 'text' ? [text] : meaningsOf(text, quoted)
  // A schema that coerces would take the empty text for 0, and "no" for true.
  const wanted = SCALARS.get(type)
  const fits = (meaning: unknown) => (meaning === null ? keepsNull(schema) : typeof meaning === wanted)
  const singles = wanted ? meanings.filter(fits) : meanings
  // Broken JSON must not pass for a list of one text.
  const isListed = !quoted && /^\s*\[/.test(text)
  const lists = isListed || wanted || !listOfOne ? [] : singles.map((single) => [single])
  let telling: ReadonlyArray<SchemaIssue> | undefined

  for (const input of [...singles, ...lists]) {
    const verdict = validate(schema, input)
    if (!verdict.issues) return { input, value: verdict.value }

    const isParsed = typeof input === 'object' && singles.includes(input)
    if (verdict.issues.some((issue) => !isWrongType(issue) || (isParsed && issue.path?.length)))
      telling ??= verdict.issues
  }

  const choices = choicesOf(schema)
  if (choices.length > 0) return { problem: `it takes ${typeNameOf(schema)}. ${suggest(text, choices)}` }
  if (telling) return { problem: formatIssues(telling) }

  return { problem: `it takes ${withArticle(type)}${/list|object/.test(type) ? ', written as JSON' : ''}` }
}

function keepsNull(schema: Schema): boolean {
  const verdict = validate(schema, null)
  return !verdict.issues && verdict.value === null
}

function withArticle(type: string): string {
  if (type === 'boolean') return 'true or false'
  if (type.startsWith('text')) return type

  return `${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}`
}

function isWrongType(issue: SchemaIssue): boolean {
  const { code } = issue as { code?: string }
  return code === 'invalid_type' || code === 'invalid_union'
}

/** A meaning that prints back as the same text comes first, so `5` is a number where either would do, and `007` is not. */
function meaningsOf(text: string, quoted: boolean): unknown[] {
  const json = readJson(text)
  const isExact = typeof json === 'object' || (typeof json !== 'string' && JSON.stringify(json) === text)
  const exact = isExact ? [json] : []
  const meanings: unknown[] = quoted ? [text, ...exact] : [...exact, text]

  const isWhole = WHOLE_NUMBER.test(text)
  if (NUMBER.test(text) && (!isWhole || Number.isSafeInteger(Number(text)))) meanings.push(Number(text))
  if (/^(true|yes|on|1)$/i.test(text)) meanings.push(true)
  if (/^(false|no|off|0)$/i.test(text)) meanings.push(false)
  if (isWhole) meanings.push(BigInt(text))
  if (isDate(text)) meanings.push(new Date(text))

  return meanings
}

/** `new Date` would turn the 31st of February into a day in March. */
function isDate(text: string): boolean {
  const day = DATE.exec(text)?.[1]
  return day !== undefined && !Number.isNaN(Date.parse(text)) && new Date(day).toISOString().startsWith(day)
}

function readJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
