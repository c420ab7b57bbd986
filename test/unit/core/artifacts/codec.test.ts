import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decode, encode } from '../../../../core/artifacts/codec.js'
import { serializable } from '../../../../core/artifacts/serializable.js'

const copyOf = (value) => decode(encode(value, 'model'))

class Box {
  constructor(readonly content) {}
}
serializable(Box)

test('random storable values come back the same', () => {
  const leaf = fc.oneof(
    fc.anything({
      withBigInt: true,
      withTypedArray: true,
      withSparseArray: true,
      withUnicodeString: true,
      maxDepth: 1,
    }),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.constantFrom(/a+/giu, -0, Number.NaN, undefined, new BigInt64Array([1n]), new DataView(new ArrayBuffer(3))),
    fc.string().map((code) => Object.assign(new RangeError('far'), { code })),
  )
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie('value'), { maxLength: 4 }),
      fc.dictionary(fc.oneof(fc.string(), fc.constantFrom('__proto__', 'kind')), tie('value'), { maxKeys: 4 }),
      fc.array(fc.tuple(tie('value'), tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
      fc.array(tie('value'), { maxLength: 3 }).map((members) => new Set(members)),
      tie('value').map((content) => new Box(content)),
    ),
  }))

  fc.assert(
    fc.property(value, (each) => deepStrictEqual(copyOf(each), each)),
    { seed: 2, numRuns: 500 },
  )
})

test('cycles and shared parts survive, through instances and errors too', () => {
  const root = { map: new Map(), error: new Error('loop') }
  root.box = new Box(root)
  root.map.set(root.box, root)
  root.error.cause = root.error
  const copy = copyOf(root)

  expect(copy.box.content).toBe(copy)
  expect(copy.map.get(copy.box)).toBe(copy)
  expect(copy.error.cause).toBe(copy.error)
})

test('binary data does not alias the stored bytes', () => {
  for (const value of [Buffer.from('abc'), [Buffer.from('abc')], [new Uint8Array([1, 2])]]) {
    const encoded = encode(value, 'model')
    const [first] = [decode(encoded)].flat()
    first.fill(0)

    expect(decode(encoded)).toEqual(value)
  }
})

class Stranger {}

test.each([
  [{ layers: [1, 2, { fn() {} }] }, 'model.layers[2].fn is a function'],
  [new Map([['key', Promise.resolve()]]), 'model.key is a promise'],
  [new Box([new Stranger()]), 'model.content[0] is an instance of Stranger'],
  [Object.assign([1], { extra: new Stranger() }), 'model.extra is an instance of Stranger'],
  [new (class Crate extends Box {})(1), 'model is an instance of Crate'],
  [Object.defineProperty({ n: 1 }, 'toJSON', { value: () => 'another' }), 'model.toJSON is a function'],
  [Object.create({ inherited: 1 }), 'model is an object with a prototype of its own'],
])('what cannot be stored is refused by its path: %#', (value, message) => {
  expect(() => encode(value, 'model')).toThrow(message)
})

test('binary data that adds up to more than 2 GiB is refused', () => {
  const shared = new ArrayBuffer(2 ** 20)
  const views = Array.from({ length: 2049 }, () => new Uint8Array(shared))

  expect(() => encode({ views }, 'model')).toThrow(/model takes \d+ bytes, and the limit is 2 GiB/)
})

test('serializable refuses what would lose state or mix up classes', () => {
  const oneLine = new Function('return class Safe { #code = 1 }')()

  expect(() => serializable(oneLine)).toThrow('would lose state')
  expect(() => serializable(class Bag extends Map {})).toThrow('would lose state')
  expect(() => serializable(Stranger, { encode: () => 1 })).toThrow('only one of encode and decode')
  expect(() => serializable(Stranger, { name: 'Box' })).toThrow('which another class has')
})

test('a long chain is refused when it is stored, never when it is read', () => {
  const outcomes = new Set<string>()

  for (const last of [1, new Error('last')]) {
    for (let length = 500; length < 30_000; length *= 1.3) {
      let chain: unknown = last
      for (let link = 0; link < length; link++) chain = { chain }

      try {
        decode(encode(chain, 'chain'))
        outcomes.add('read')
      } catch (error) {
        outcomes.add((error as Error).message.split('\n')[0])
      }
    }
  }

  expect([...outcomes]).toEqual(['read', 'chain cannot be stored: it nests too deeply'])
})

test('small data is stored as JSON only where JSON loses nothing of it', () => {
  const shared = { n: 1 }
  const lossy = [
    [undefined],
    { gone: undefined },
    [-0],
    [Number.NaN],
    [1n],
    Object.assign(new Array(2), { 1: 'after a hole' }),
    Object.assign(new Array(2), { 1: 'after a hole', named: true }),
    Object.assign([1], { named: true }),
    { when: new Date(0) },
    [shared, shared],
    ['x'.repeat(100_000)],
    new Array(100_000).fill(1),
  ]

  for (const value of lossy) {
    expect(encode(value, 'model').codec).toBe('v8')
    deepStrictEqual(copyOf(value), value)
  }

  for (const value of [[], {}, [1.5, null, { a: [true] }], ['\ud800 alone'], JSON.parse('{"__proto__":{"a":1}}')]) {
    expect(encode(value, 'model').codec).toBe('json')
    deepStrictEqual(copyOf(value), value)
  }
})
