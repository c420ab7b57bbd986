import { expect } from 'vitest'
import { parseData, readDataFile } from '../../../plugins/config/data/file.js'
import { test } from '../../project.js'

const SAMPLES = {
  json: '// note\n{\n\t"name": "é", /* more */\n\t"big": 9007199254740993,\n\t"a": { "list": [1, 2.5, true,], },\n}',
  toml: '# note\nname\t= "é"\nbig = 9007199254740993\n[a]\n\tlist = [1, 2.5, true]\n',
  yaml: '# note\nname:\té\nbig: 9007199254740993\na:\n  list: [1, 2.5, true]\n',
}

const NESTED = {
  json: (levels) => '['.repeat(levels) + ']'.repeat(levels),
  toml: (levels) => `a = ${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}`,
  yaml: (levels) => `${'- '.repeat(levels)}1`,
}

for (const [format, text] of Object.entries(SAMPLES)) {
  test(`${format} reads the same however it was saved`, ({ project }) => {
    const files = {
      [`plain.${format}`]: text,
      [`WINDOWS.${format.toUpperCase()}`]: `\uFEFF${text.replaceAll('\n', '\r\n')}`,
      [`little.${format}`]: Buffer.from(`\uFEFF${text}`, 'utf16le'),
      [`big.${format}`]: Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
    }
    project.write({ ...files, [`empty.${format}`]: '' })

    const expected = { name: 'é', big: 9007199254740993n, a: { list: [1, 2.5, true] } }
    for (const file of Object.keys(files)) expect(readDataFile(project.path(file))).toStrictEqual(expected)
    expect(readDataFile(project.path(`empty.${format}`))).toStrictEqual({})
  })

  test(`${format} may nest 200 levels and no more`, () => {
    expect(parseData(NESTED[format](200), format, 'f')).toBeTypeOf('object')
    for (const levels of [201, 1e6]) expect(() => parseData(NESTED[format](levels), format, 'f')).toThrow('200 levels')
  })
}

test.for([
  ['json', '{ "__proto__": { "x": 1 } }'],
  ['toml', '[__proto__]\nx = 1'],
  ['yaml', '<<: { __proto__: { x: 1 } }'],
])('__proto__ is a key like any other in %s', ([format, text]) => {
  expect(Object.entries(parseData(text, format, 'f'))).toEqual([['__proto__', { x: 1 }]])
})

test('TOML dates are plain dates, and a time of day is text', () => {
  const { day, at, time } = parseData('day = 2024-02-29\nat = 2024-01-01T10:00:00+02:00\ntime = 07:30:00', 'toml', 'f')

  expect([day, at, time]).toEqual([new Date('2024-02-29'), new Date('2024-01-01T08:00Z'), '07:30:00'])
  expect(day.constructor).toBe(Date)
})

test('dots in TOML count as levels only in a key', () => {
  const dots = '.'.repeat(300)

  expect(parseData(`a = """\n"${dots}"""\nb = '${dots}' # ${dots}`, 'toml', 'f')).toEqual({ a: `"${dots}`, b: dots })
  expect(() => parseData(`${'a.'.repeat(1e6)}a = 1`, 'toml', 'f')).toThrow(/200 levels deep\s+in f:1:402/)
})

test('YAML aliases are copies, and what is written beats what is merged', () => {
  const data = parseData('a: &a { x: 1, y: [2] }\nb: { x: 3, <<: *a }\n1.10: no', 'yaml', 'f')

  expect(data).toEqual({ a: { x: 1, y: [2] }, b: { x: 3, y: [2] }, '1.10': 'no' })
  expect(data.b.y).not.toBe(data.a.y)
})

test('YAML aliases that multiply, or nest too deeply, are refused', () => {
  const chain = (count, value) =>
    ['a0: &a0 []', ...Array.from({ length: count }, (_, i) => `a${i + 1}: &a${i + 1} ${value(`*a${i}`)}`)].join('\n')
  const read = (text) => () => parseData(text, 'yaml', 'f')

  expect(read(chain(30, (alias) => `[${Array(9).fill(alias)}]`))).toThrow('aliases expand')
  expect(read(chain(60, (alias) => `{ <<: { x: ${alias}, y: ${alias} } }`))).toThrow('aliases expand')
  expect(read(`a: &a ${'x'.repeat(1e5)}\nb: [${Array(200).fill('*a')}]`)).toThrow('aliases expand')
  expect(read(chain(250, (alias) => `[${alias}]`))).toThrow('200 levels')
})

test.for([
  ['json', '{\r\n  "a": 1\r\n  "b": 2 }', /comma expected.*\s+in f:3:3/],
  ['toml', 'a = 1\nb = nope', /TOML.*\s+in f:2:5/],
  ['yaml', 'a:\n\tb: 1', /Tabs.*\s+in f:2:1/],
  ['yaml', 'a: 1\na: 2', /"a" is there twice\s+in f:2:1/],
  ['yaml', 'a: &a [*a]', /inside its own anchor\s+in f:1:8/],
  ['toml', 'a = 1\nb =\u00A02', /no-break space.*\s+in f:2:4/],
  ['json', '{"a":\u00A01}', /no-break space.*\s+in f:1:6/],
  ['yaml', 'a:\u00A01\nb: 2', /no-break space.*\s+in f:1:3/],
  ['yaml', 'a:\n\u00A0\u00A0b: 1', /no-break space.*\s+in f:2:1/],
  ['yaml', 'a:\n  -\u00A0b', /no-break space.*\s+in f:2:4/],
  ['toml', '```toml\na = 1\n```', /Markdown fence.*\s+in f:1:1/],
  ['yaml', '```yaml\na: 1\n```', /Markdown fence.*\s+in f:1:1/],
  ['toml', 'a = “b”', /curly quote.*\s+in f:1:5/],
  ['yaml', 'a: *b', /no anchor.*\s+in f:1:4/],
  ['yaml', 'a: !env HOME', /!env\s+in f:1:4/],
  ['yaml', 'a: 1\n---\nb: 2', /second document.*\s+in f:2:1/],
])('broken %s gives the cause, line and column: %j', ([format, text, message]) => {
  expect(() => parseData(text, format, 'f')).toThrow(message)
})

test('a file that is too large, missing or of no known format is refused', ({ project }) => {
  project.write({ 'full.json': '1'.padEnd(2 ** 24), 'over.json': '1'.padEnd(2 ** 24 + 1), 'a.ini': '' })

  expect(readDataFile(project.path('full.json'))).toBe(1)
  expect(() => readDataFile(project.path('over.json'))).toThrow(/16 MiB\s+in .*over\.json/)
  expect(() => readDataFile(project.path('none.json'))).toThrow(/no file .*none\.json/)
  expect(() => readDataFile(project.path('a.ini'))).toThrow('.toml')
})

test('a no-break space inside a text stays', () => {
  expect(parseData('a: 10\u00A0kg\nb: "\u00A0"', 'yaml', 'f')).toEqual({ a: '10\u00A0kg', b: '\u00A0' })
})
