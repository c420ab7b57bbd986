import { expect, test } from 'vitest'
import { interpolate } from '../../../plugins/config/interpolate.js'
import { applyOverride } from '../../../plugins/config/override.js'
import { requestsOf } from '../../../plugins/config/requests.js'

const filled = (value) => interpolate(value, 's', 's.toml')
const set = (value, text) => applyOverride(value, requestsOf({ configSet: [`s.${text}`] }).overrides[0], true)

const chain = (length, first, link) =>
  Object.fromEntries(Array.from({ length }, (_, i) => [`k${i}`, i === length - 1 ? first : link(`\${k${i + 1}}`)]))

test('a lone reference keeps its type, and a literal stays one however it is reached', () => {
  const written = { n: [3], t: { raw: '$${n}' }, alias: '${t}', a: '${n[0]}', b: 'x${n.0}$', c: '${alias.raw}' }
  const t = { raw: '${n}' }

  expect(filled(Object.freeze(written))).toEqual({ n: [3], t, alias: t, a: 3, b: 'x3$', c: '${n}' })
})

test.for([
  [{ a: '${b}', b: 'x${a}' }, 's.a → s.b → s.a'],
  [{ a: { b: '${a}' } }, 'cycle'],
  [{ depth: 1, a: '${dept}' }, 'Did you mean "depth"?'],
  [{ a: '${constructor}' }, 'not in the config'],
  [{ a: '${b.length}', b: [] }, 'not in the config'],
  [{ a: 'x${b}', b: {} }, 'inside a text'],
  [{ a: ['${b'] }, 's.a[0] has a ${ that is never closed'],
])('%j is refused', ([value, message]) => {
  expect(() => filled(value)).toThrow(message)
})

test('a long chain of references resolves, and one that doubles or nests is refused at the limit', () => {
  expect(filled(chain(30_000, 7, (next) => next)).k0).toBe(7)
  expect(() => filled(chain(60, 'ab', (next) => next + next))).toThrow('16 MiB')
  expect(() => filled(chain(60, 1, (next) => [next, next]))).toThrow('16 MiB')
  expect(() => filled(chain(300, 1, (next) => [next]))).toThrow('200 levels')
})

test.for([
  ['1.0', '2', '2'],
  [1, '2.5', 2.5],
  [true, 'false', false],
  [1n, '2', 2n],
  [new Date(0), '2024-02-29', new Date('2024-02-29')],
  [[1], '[2]', [2]],
  ['${n}', '2', 2],
  [1, '${n}', '${n}'],
  [null, '2', 2],
  [undefined, '{"b":1}', { b: 1 }],
  [undefined, 'a=b', 'a=b'],
  [undefined, '', ''],
  [undefined, '//share', '//share'],
])('over %o, the override %j becomes %o', ([old, text, wanted]) => {
  expect(set({ a: old, n: 1 }, `a=${text}`)).toEqual({ a: wanted, n: 1 })
})

test('an override that does not fit is refused by its path', () => {
  expect(() => set({ a: 1 }, 'a=many')).toThrow('s.a takes a number')
  expect(() => set({ a: 1 }, 'a.b=2')).toThrow('s.a is not a table')
  expect(() => set({ a: [1] }, 'a[5]=2')).toThrow('from 0 to 1')
})

test('__proto__ and constructor are keys like any other', () => {
  const value = set(set({ copy: '${__proto__.x}' }, '__proto__.x=1'), 'constructor.prototype.x=2')

  expect(JSON.stringify(filled(value))).toBe('{"copy":1,"__proto__":{"x":1},"constructor":{"prototype":{"x":2}}}')
  expect({}).not.toHaveProperty('x')
})

test('a day inside a text has no time, and a moment keeps its own', () => {
  const written = { day: new Date('2024-01-02'), at: new Date('2024-01-02T03:04Z'), text: '${day} ${at}' }

  expect(interpolate(written, 'c', 'f').text).toBe('2024-01-02 2024-01-02T03:04:00.000Z')
})

test('a part without references still counts towards the limits', () => {
  const loop = {}
  loop.again = loop
  const written = { big: ['x'.repeat(2 ** 23)], a: '${big}', b: '${big}' }

  expect(() => interpolate(written, 'c', 'f')).toThrow('16 MiB')
  expect(() => interpolate({ loop }, 'c', 'f')).toThrow('200 levels')
})
