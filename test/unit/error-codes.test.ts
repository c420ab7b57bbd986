import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { findErrorCodes } from './error-codes.js'

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url))
const NOT_SOURCE = /^(\..*|node_modules|dist|test|examples|templates)$/

const read = (file: string) => fs.readFileSync(path.join(CHECKOUT, file), 'utf8')

function sourceFiles(folder = ''): string[] {
  return fs.readdirSync(path.join(CHECKOUT, folder), { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(folder, entry.name)
    if (NOT_SOURCE.test(file)) return []

    return entry.isDirectory() ? sourceFiles(file) : file.endsWith('.ts') ? [file] : []
  })
}

test('docs/errors.md lists each error code of the source once, and no other', () => {
  const used = findErrorCodes(Object.fromEntries(sourceFiles().map((file) => [file, read(file)])))
  const listed = [...read('docs/errors.md').matchAll(/^\| `([^`]+)` \| \S.* \| \S.* \|$/gm)].map((row) => row[1]!)

  expect({
    undocumented: used.filter((code) => !listed.includes(code)),
    unused: listed.filter((code) => !used.includes(code)),
    repeated: listed.filter((code, index) => listed.indexOf(code) < index),
  }).toEqual({ undocumented: [], unused: [], repeated: [] })
})

test('codes are found behind constants, conditions, helpers and subclasses', () => {
  const files = {
    'a.ts': `
      export const SHARED = 'by-constant'
      export function refuse(why, code) { throw new TapflowError(code, why) }
      export class Plain extends TapflowError {}
      export class Special extends TapflowError { constructor(code) { super(code, '') } }`,
    'b.ts': `
      refuse('no-code', isOdd ? 'by-helper' : SHARED)
      new Special('by-subclass')
      new Plain('by-inheritance')
      send({ code: 'as-data' })`,
  }

  expect(findErrorCodes(files)).toEqual(['as-data', 'by-constant', 'by-helper', 'by-inheritance', 'by-subclass'])
})

test('a code that cannot be followed fails the search', () => {
  expect(() => findErrorCodes({ 'a.ts': 'new TapflowError(pick(), "")' })).toThrow('a.ts: cannot tell')
})
