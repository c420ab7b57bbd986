import { createRequire } from 'node:module'
import { checkNumber, checkNumberAround } from './numbers.js'
import { syntaxErrorAt } from './pasted.js'
import { type DataSource, MAX_DATA_LEVELS, placeIn, plainCopy, tooDeep } from './rules.js'

// Strings and comments, which hide dots; then a dot, or what ends a key.
const KEY_MARKS =
  /"""[^"\\]*(?:(?:\\.|"(?!""))[^"\\]*)*"{0,5}|'''.*?(?:'{3,5}|$)|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|'[^'\n]*'?|#[^\n]*|[.=,\n]/gs

/** The parser bounds brackets, but would build a table for each of a key's million dots. */
function checkDottedKeys(source: DataSource): void {
  let dots = 0

  for (const { 0: mark, index } of source.text.matchAll(KEY_MARKS)) {
    if (mark === '.') dots += 1
    else if (mark.length === 1) dots = 0

    if (dots > MAX_DATA_LEVELS) throw tooDeep(placeIn(source, index))
  }
}

/** The parser makes Infinity of a number that is too large, and says nothing. The text must be valid. */
function checkNumbers(source: DataSource): void {
  if (!/\d[eE]|[\d_]{300}/.test(source.text)) return

  // A word before `=` or a dot is a key, as is any in a table's header.
  const marks = new RegExp(`[\\w+-][\\w.:+-]*(?:[ \\t]*[=.])?|[[\\]{}]|${KEY_MARKS.source}`, 'gs')
  let isInValue = false
  let level = 0

  for (const { 0: mark, index } of source.text.matchAll(marks)) {
    if (mark === '[' || mark === '{') level += 1
    else if (mark === ']' || mark === '}') level -= 1
    else if (mark === '\n') isInValue &&= level > 0
    else if (/^["'#]/.test(mark) || mark.endsWith('.')) continue
    else if (mark.endsWith('=')) isInValue = true
    else if (isInValue) checkNumber(mark, source, index)
  }
}

/** Reads TOML. */
export function parseToml(source: DataSource): unknown {
  const { parse, TomlError }: typeof import('smol-toml') = createRequire(import.meta.url)('smol-toml')
  const { text, where } = source
  checkDottedKeys(source)

  try {
    const data = parse(text, { integersAsBigInt: 'asNeeded', maxDepth: MAX_DATA_LEVELS + 1 })
    checkNumbers(source)
    return plainCopy(data, where)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error

    const offset = text.split('\n', error.line - 1).reduce((sum, line) => sum + line.length + 1, error.column - 1)
    checkNumberAround(source, offset)

    const cause = error.message.split('\n', 1)[0]!.replace('Invalid TOML document: ', '')
    throw cause.includes('nested') ? tooDeep(placeIn(source, offset)) : syntaxErrorAt('TOML', cause, source, offset)
  }
}
