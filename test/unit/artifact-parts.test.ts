import { deepStrictEqual } from 'node:assert'
import fs from 'node:fs'
import { expect, test } from 'vitest'
import { decode, encode } from '../../core/artifacts/codec.js'
import { serializable } from '../../core/artifacts/serializable.js'
import { deepFreeze } from '../../core/freeze.js'

const copyOf = (value) => decode(encode(value, 'model'))

function thrownBy(action) {
  try {
    action()
  } catch (error) {
    return error
  }
  throw new Error('nothing was thrown')
}

const refusalOf = (value) => thrownBy(() => encode(value, 'model')).message

const HOLDERS = {
  object: () => ({ a: 1 }),
  array: () => [1, 2],
  'long array': () => new Array(5000).fill(1),
  'typed array': () => new Float32Array(4),
  'long typed array': () => new Float32Array(5000),
  Buffer: () => Buffer.from('ab'),
  'long Buffer': () => Buffer.alloc(5000),
  ArrayBuffer: () => new ArrayBuffer(4),
  DataView: () => new DataView(new ArrayBuffer(4)),
  Map: () => new Map([[1, { a: 1 }]]),
  Set: () => new Set([1]),
  Date: () => new Date(5),
  RegExp: () => /a/g,
  String: () => Object('ab'),
  URL: () => new URL('https://example.com/a?b=1#c'),
  error: () => new RangeError('far'),
}

test.each(Object.entries(HOLDERS))('each kind of property on a %s is kept, or refused by its path', (_, make) => {
  for (const key of ['shape', 'two words', 'größe', "it's\n", '1st', Symbol.for('shape'), Symbol.match]) {
    for (const enumerable of [true, false]) {
      const property = { value: [2, 2], enumerable, writable: true, configurable: true }
      const copy = copyOf(Object.defineProperty(make(), key, property))

      expect(Object.getOwnPropertyDescriptor(copy, key)).toEqual(property)
      delete copy[key]
      deepStrictEqual(copy, make())
    }
  }

  const cycle = make()
  cycle.self = cycle
  const copy = copyOf(cycle)

  expect(copy.self).toBe(copy)
  expect(refusalOf(Object.assign(make(), { fn() {} }))).toContain('model.fn is a function')
  expect(refusalOf(Object.assign(make(), { [Symbol('own')]: 1 }))).toContain('model[Symbol(own)] is a property')
})

test('an instance among the names of a very long array is refused', () => {
  const rows = Object.assign(new Array(1_000_001).fill(0), { meta: new (class Meta {})() })

  expect(refusalOf(rows)).toContain('model.meta is an instance of Meta')
})

test("a plain object's getter is refused, since a stored value would go stale", () => {
  const cart = Object.defineProperty({}, 'total', { get: () => 1, enumerable: true })

  expect(refusalOf([cart])).toContain('model[0].total is a getter')
  expect(copyOf({ ...cart })).toEqual({ total: 1 })
})

test("a RegExp's position and a read-only parameter's collections come back", () => {
  const make = () => [new Map([[1, 2]]), new Set([1]), new Date(5)]

  expect(copyOf(Object.assign(/a/g, { lastIndex: 3 })).lastIndex).toBe(3)
  deepStrictEqual(copyOf(deepFreeze(make())), make())
})

test('an error keeps its getters, those of its class, and its hidden fields', () => {
  class HttpError extends Error {
    #status = 503
    get status() {
      return this.#status
    }
    get body() {
      throw new Error('not read yet')
    }
  }
  const error = Object.defineProperties(new HttpError('down'), { lazy: { get: () => 1 }, hidden: { value: 2 } })
  const aborted = copyOf(new DOMException('stopped', 'AbortError'))

  expect(copyOf(error)).toMatchObject({ message: 'down', status: 503, lazy: 1, hidden: 2 })
  expect(aborted).toBeInstanceOf(DOMException)
  expect([aborted.name, aborted.message, aborted.code]).toEqual(['AbortError', 'stopped', 20])
})

test("Node's own errors are stored", () => {
  const actions = [() => fs.readFileSync('/no/such'), () => Buffer.alloc(-1), () => new URL('x')]

  for (const error of [...actions, () => deepStrictEqual(1, 2)].map(thrownBy)) {
    expect(copyOf(error)).toMatchObject({ name: error.name, code: error.code, message: error.message })
  }
})

test('a registered class with hidden state is refused, with the advice of encode and decode', () => {
  const classOf = (text) =>
    new Function(`const state = new WeakMap(), key = Symbol('key')
      const inner = (self) => state.get(self) ?? state.set(self, {}).get(self)
      return class ${text}`)()

  const types = [
    'PrivateMethod { #twice(n) { return n * 2 }; size() { return this.#twice(1) } }',
    'InWeakMap { constructor() { state.set(this, 1) }; size() { return state.get(this) } }',
    'BehindFunction { constructor() { Object.assign(inner(this), { n: 1 }) }; get n() { return inner(this).n ?? 0 } }',
    'UnderSymbol { constructor() { this[key] = 1 } }',
    'InClosure { constructor(n = 1) { this.size = () => n } }',
    'Native extends ArrayBuffer {}',
    'Bytes extends Uint8Array {}',
  ].map(classOf)

  for (const type of [...types, Blob, URLSearchParams, Headers, Intl.NumberFormat]) {
    expect(thrownBy(() => encode(new (serializable(type))(), 'model')).message).toMatch(/encode/)
  }

  for (const type of types) expect(refusalOf(new type())).toContain(`serializable(${type.name}, { encode, decode })`)
})

test('a registered class may have getters, static private members and lookups by its fields', () => {
  const Order = new Function(`const prices = new Map([['a', 2]])
    return class Order {
      static #made = 0
      static count() { return this.#made }
      sku = 'a'
      get price() { return prices.get(this.sku) }
      get text() { return JSON.stringify(this) }
      get luck() { return [this].length + Math.random() }
    }`)()

  expect(copyOf(new (serializable(Order))()).price).toBe(2)
})

test("a library's class is told by its fields, and its hint works as printed", () => {
  class t {
    isLuxonDuration = true
    constructor(readonly units) {}
    toObject = () => this.units
    static fromObject = (units) => new t(units)
  }
  const [call] = /serializable\(Duration.*/.exec(refusalOf(new t({ days: 1 })))
  new Function('serializable', 'Duration', call)(serializable, t)

  expect(copyOf(new t({ days: 1 })).toObject()).toEqual({ days: 1 })
})

test.each([[new URLSearchParams('a=1&a=2')], [new Headers({ a: '1' })]])(
  'the hint for a built-in works as printed: %#',
  (value) => {
    new Function('serializable', /serializable\(.*/.exec(refusalOf(value))[0])(serializable)

    expect([...copyOf(value)]).toEqual([...value])
  },
)

test('no hint names a minified class, or registers what needs an await', () => {
  expect(refusalOf(new (class M {})())).toMatch(/as its package exports it.*encode/)
  expect(refusalOf(new (class M {})())).not.toContain('serializable(M')
  expect(refusalOf(new Blob(['a']))).toContain('await value.arrayBuffer()')
})

test('every bad value is named at once, and a long column does not hide the others', () => {
  const rows = Array.from({ length: 1000 }, () => ({ format() {} }))
  const message = refusalOf({ rows, later: Promise.resolve() })

  expect(message).toMatch(/^1001 values cannot be stored.*rows\[19\]\.format is.*model\.later is.*and 980 more$/s)
})
