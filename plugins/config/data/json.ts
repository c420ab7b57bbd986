import { createRequire } from 'node:module'
import { kebabCase, setKey } from '../../../runtime/index.js'
import { checkNumber, checkNumberAround } from './numbers.js'
import { syntaxErrorAt } from './pasted.js'
import { type DataSource, MAX_DATA_LEVELS, placeIn, tooDeep } from './rules.js'

/** Whether `JSON.parse` would keep every digit, meet no number out of range, and stay within the limit on levels. */
function suitsNativeParser(text: string): boolean {
  let level = 0

  for (let index = 0, inString = false; index < text.length; index++) {
    const char = text[index]

    if (char === '"') inString = !inString
    else if (inString) index += char === '\\' ? 1 : 0
    else if (char === ']' || char === '}') level -= 1
    else if ((char === '[' || char === '{') && ++level > MAX_DATA_LEVELS) return false
  }

  return level === 0 && !/(?<![.\d])\d{16}|\d[eE][+-]?\d{3}/.test(text)
}

/** Reads JSON that may have comments and trailing commas. */
export function parseJson(source: DataSource): unknown {
  try {
    if (suitsNativeParser(source.text)) return JSON.parse(source.text)
  } catch {
    // The slower parser allows more, and gives the line and column.
  }

  return parseLeniently(source)
}

function parseLeniently(source: DataSource): unknown {
  const { visit, printParseErrorCode }: typeof import('jsonc-parser') = createRequire(import.meta.url)('jsonc-parser')
  const { text } = source
  const documents: unknown[] = []
  const open: (unknown[] | Record<string, unknown>)[] = []
  let key = ''

  const add = (value: unknown) => {
    const parent = open.at(-1) ?? documents
    if (Array.isArray(parent)) parent.push(value)
    else setKey(parent, key, value)
  }

  const begin = (value: (typeof open)[number], offset: number) => {
    add(value)
    if (open.push(value) > MAX_DATA_LEVELS) throw tooDeep(placeIn(source, offset))
  }

  visit(
    text,
    {
      onObjectBegin: (offset) => begin({}, offset),
      onArrayBegin: (offset) => begin([], offset),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onObjectProperty(name) {
        key = name
      },
      onLiteralValue(value, offset, length) {
        const isSuspect = typeof value === 'number' && (value === 0 || !Number.isSafeInteger(value))
        const written = isSuspect ? text.slice(offset, offset + length) : ''
        checkNumber(written, source, offset)
        add(/^-?[1-9]\d*$/.test(written) ? BigInt(written) : value)
      },
      onError(code, offset, length) {
        checkNumberAround(source, offset)

        const cause = kebabCase(printParseErrorCode(code)).replaceAll('-', ' ')
        const found = length > 0 ? `, at ${text.slice(offset, offset + Math.min(length, 40)).split('\n')[0]}` : ''
        throw syntaxErrorAt('JSON', cause + found, source, offset)
      },
    },
    { allowTrailingComma: true, allowEmptyContent: true },
  )

  return documents.length > 0 ? documents[0] : {}
}
