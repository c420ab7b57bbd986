import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decode, encode, isUnchanged } from '../../core/artifacts/codec.js'
import { serializable } from '../../core/artifacts/serializable.js'

class Tally {
  constructor(readonly marks) {}
}

// What it encodes to after a round trip is not what it began as.
serializable(Tally, { encode: (tally) => tally.marks, decode: (marks) => new Tally([...marks].sort()) })

test('a value that was only read is unchanged', () => {
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withSparseArray: true,
    withNullPrototype: true,
    withBoxedValues: true,
  })
  const rich = fc.constantFrom(
    null,
    new Tally([2, 1]),
    new TypeError('no'),
    new URL('file:///a'),
    new DOMException('a'),
  )

  fc.assert(
    fc.property(fc.tuple(anything, rich), (value) => {
      const stored = encode(value, 'model')
      return isUnchanged(decode(stored), stored)
    }),
    { seed: 3, numRuns: 300 },
  )
})

const CHANGES = {
  'a field': (value) => (value.row.a = 2n),
  'the order of keys': ({ row }) => delete row.a && Object.assign(row, { a: 1n }),
  'the order of a Set': ({ set }) => set.delete(1) && set.add(1),
  'a value of a Map': ({ map }) => map.set(1, 3),
  'a date': ({ row }) => row.at.setTime(6),
  'a byte': ({ bytes }) => bytes.fill(1),
  'the sign of zero': ({ list }) => (list[0] = -0),
  'a hole': ({ list }) => delete list[1],
  'a name on a list': ({ list }) => (list.name = 1),
  'a hole in a long list': ({ long }) => delete long[1],
  'a name on a long list': ({ long }) => (long.name = 1),
  'a name on a Map': ({ map }) => (map.name = 1),
  'a hidden field': ({ row }) => Object.defineProperty(row, 'hidden', { value: 1 }),
  'two objects becoming one': ({ twins }) => (twins[1] = twins[0]),
  'one object becoming two': ({ shared }) => (shared[1] = {}),
}

test.each(Object.entries(CHANGES))('a change in place is seen: %s', (_, change) => {
  for (const extra of [null, new Tally([1])]) {
    const stored = encode(
      {
        row: { a: 1n, at: new Date(5) },
        set: new Set([1, 2]),
        map: new Map([[1, 2]]),
        bytes: new Uint8Array(2),
        list: [0, undefined],
        long: new Array(200).fill(undefined),
        twins: [{}, {}],
        shared: new Array(2).fill({}),
        extra,
      },
      'model',
    )
    const value = decode(stored)

    expect(isUnchanged(value, stored)).toBe(true)
    change(value)
    expect(isUnchanged(value, stored)).toBe(false)
  }
})
