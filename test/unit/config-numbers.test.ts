import { expect, test } from 'vitest'
import { parseData } from '../../plugins/config/data/file.js'
import { applyOverride } from '../../plugins/config/override.js'

const set = (old, text) => applyOverride({ a: old }, { name: 's', keys: ['a'], text, where: 'flag' }, true).a

test.for(['8e45123', '-8E999', '1e-999', '01234', '08', '-007', '01.5', '0e12345', '2024_01', '012_345', '1__000'])(
  'in YAML, %s stays text',
  (text) => {
    expect(parseData(`a: &a ${text}\nb: [*a, ${text}]`, 'yaml', 'f')).toEqual({ a: text, b: [text, text] })
  },
)

test.for([
  ['55_000', 55_000],
  ['-1_000_000', -1_000_000],
  ['1_000.5', 1000.5],
  ['9_007_199_254_740_993', 9_007_199_254_740_993n],
  ['"55_000"', '55_000'],
  ['!!str 55_000', '55_000'],
  ['0', 0],
  ['0.5', 0.5],
  ['1e-5', 0.00001],
  ['0x1F', 31],
  ['.inf', Number.POSITIVE_INFINITY],
])('in YAML, %s is %o', ([text, value]) => {
  expect(parseData(`a: ${text}`, 'yaml', 'f')).toEqual({ a: value })
})

test.for([
  ['json', '{\n"a": 8e45123}'],
  ['json', '{\n"a":[1e-999]}'],
  ['json', '{\n"a":01234}'],
  ['toml', '\na = 8e45123'],
  ['toml', 'a = [\n{ b = -8_0e999 }]'],
  ['toml', '\na=01234'],
  ['yaml', '\na: !!float 8e45123'],
])('%s refuses %j with the line and the advice to quote', ([format, text]) => {
  expect(() => parseData(text, format, 'f')).toThrow(/f:2:\d+\n.*quote it/)
})

test('keys, strings and comments that look like such numbers are left alone', () => {
  const toml = '8e999 = "8e999" # 8e999\nb = { 01 = 1e3, 9e999 . x = inf }\nat = 07:32:00\n[7e999]\n[[007]]'

  expect(parseData(toml, 'toml', 'f')).toEqual({
    '8e999': '8e999',
    b: { '01': 1000, '9e999': { x: Number.POSITIVE_INFINITY } },
    at: '07:32:00',
    '7e999': {},
    '007': [{}],
  })
  expect(parseData('{"8e999": ["8e999", 0, 0.0, 1e300]}', 'json', 'f')).toEqual({ '8e999': ['8e999', 0, 0, 1e300] })
})

test.for(['8e45123', '01234'])('the override %s stays text, or is refused where a number must stand', (text) => {
  expect([set('old', text), set(undefined, text)]).toEqual([text, text])
  expect(() => set(1, text)).toThrow('quote')
  expect(() => set([1], `[${text}]`)).toThrow('quote')
})

test('an override of a number may group its digits', () => {
  expect([set(1, '55_000'), set(1n, '55_000')]).toEqual([55_000, 55_000n])
})
