import fc from 'fast-check'
import { expect, test } from 'vitest'
import { splitSpecs } from '../../../registry/split-specs.js'

/** The rule in one line. It is too slow for long texts. */
const SPEC = /(?:=(?:"(?:\\.|[^"\\])*"|'[^']*'|\[.*?\](?=[,\s]|$)|\{.*?\}(?=[,\s]|$))|,\s*|\S)+/g

test('a spec ends at a space outside quotes and brackets', () => {
  const piece = fc.constantFrom(...'a=[]{}"\'\\, \n', '=[', '={', '="', "='")
  const agrees = fc.property(fc.string({ unit: piece, maxLength: 30, size: 'max' }), (text) => {
    expect(splitSpecs(text)).toEqual(text.match(SPEC) ?? [])
  })

  fc.assert(agrees, { seed: 7, numRuns: 10_000 })
})

test.for(['=[', '={', '=[={', '=[]x'])('a long repeat of %j does not hang', (piece) => {
  const text = piece.repeat(2 ** 18)

  expect(splitSpecs(text)).toEqual([text])
})
