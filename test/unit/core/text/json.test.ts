import fc from 'fast-check'
import { expect, test } from 'vitest'
import { jsonText } from '../../../../runtime/text/json.js'

const roundTrip = (value) => JSON.parse([...jsonText(value)].join(''))

test('plain JSON values print as themselves', () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
      expect(JSON.stringify(roundTrip(value))).toBe(JSON.stringify(value))
    }),
    { seed: 1 },
  )
})

test('a value that is shared is no cycle', () => {
  const shared = { a: 1 }

  expect(roundTrip([shared, shared])).toEqual([{ a: 1 }, { a: 1 }])
})

test('a large Buffer comes in several chunks that join to its base64', () => {
  const bytes = Buffer.alloc(1_000_001, 'abcdefg')

  expect([...jsonText(bytes)].length).toBeGreaterThan(2)
  expect(roundTrip(bytes).base64 === bytes.toString('base64')).toBe(true)
})

test('rarer values keep their content', () => {
  expect(roundTrip([/a/gi, new Date(Number.NaN), -Infinity, -0, Object(1), new BigInt64Array([5n])])).toEqual([
    { $type: 'RegExp', source: 'a', flags: 'gi' },
    { $type: 'Date', value: 'Invalid Date' },
    { $type: 'Number', value: '-Infinity' },
    -0,
    { $type: 'Boxed', value: 1 },
    { $type: 'BigInt64Array', values: [{ $type: 'BigInt', value: '5' }] },
  ])
})
