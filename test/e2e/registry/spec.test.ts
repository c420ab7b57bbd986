import fc from 'fast-check'
import { expect } from 'vitest'
import { z } from 'zod'
import { isTapflowError } from '../../../core/errors.js'
import { applicationOf } from '../../../core/extensions/definition.js'
import { readOptions } from '../../../core/extensions/options.js'
import { stepDecorator } from '../../../core/hooks/step-decorator.js'
import { formatSpec, parseSpec } from '../../../registry/spec.js'
import { selectSteps } from '../../../registry/steps.js'
import { test } from '../../project.js'

const options = z
  .object({
    text: z.string(),
    maxSize: z.number(),
    flag: z.boolean(),
    coerced: z.coerce.boolean(),
    list: z.array(z.string()),
    numbers: z.array(z.number()),
    either: z.union([z.string(), z.number(), z.boolean(), z.null()]),
    mode: z.enum(['fast', 'careful', '1']),
    big: z.bigint(),
    day: z.date(),
    json: z.unknown(),
  })
  .partial()

const { definition } = applicationOf(stepDecorator({ name: 'probe', options }))
const read = (spec) => readOptions(definition, parseSpec(spec).options, spec)

test.for([
  ['retry', 'retry', []],
  ['retry:', 'retry', []],
  ['retry@a+load_*:text=me@home', 'retry', ['a', 'load_*']],
  ['@scope/package', '@scope/package', []],
  ['@scope/package#name@a', '@scope/package#name', ['a']],
  ['./my@home/file.ts@a', './my@home/file.ts', ['a']],
  ['./trace@2.ts', './trace@2.ts', []],
])('%s names its extension and steps', ([text, name, steps]) => {
  expect(parseSpec(text)).toMatchObject({ name, steps })
})

test.for([
  ['text=007', { text: '007' }],
  ['text=', { text: '' }],
  ['text=false', { text: 'false' }],
  ['text=process.exit(1)', { text: 'process.exit(1)' }],
  ['text=http://host:80/?a=b', { text: 'http://host:80/?a=b' }],
  [`text=it's,flag`, { text: `it's`, flag: true }],
  ['text="a,b",flag', { text: 'a,b', flag: true }],
  [`text='say "a,b"'`, { text: 'say "a,b"' }],
  ['text=C:\\new', { text: 'C:\\new' }],
  ['flag=false', { flag: false }],
  ['flag=0', { flag: false }],
  ['flag=no', { flag: false }],
  ['coerced=no', { coerced: false }],
  ['max-size=-1.5, flag', { maxSize: -1.5, flag: true }],
  ['max_size=2', { maxSize: 2 }],
  ['list=["a,]","b"],flag', { list: ['a,]', 'b'], flag: true }],
  ['list=007', { list: ['007'] }],
  ['list="a,b"', { list: ['a,b'] }],
  ['numbers=5', { numbers: [5] }],
  ['json={"a":[1,{"b":"}"}]},mode=1', { json: { a: [1, { b: '}' }] }, mode: '1' }],
])('%s is read by the schema', ([text, expected]) => {
  expect(read(`probe:${text}`)).toEqual(expected)
})

test.for([
  [':flag', 'name of the extension is missing'],
  ['probe@a+', 'name of a step is missing'],
  ['probe:=1', 'has no key'],
  ['probe:text="open', 'never closed'],
  ['probe:text', 'needs a value'],
  ['probe:maxSize=1,max-size=2', 'twice'],
  ['probe:maxSize=1+1', 'takes a number'],
  ['probe:maxSize=', 'takes a number'],
  ['probe:flag=maybe', 'true or false'],
  ['probe:list=[a,b]', 'JSON'],
  ['probe:mode=carefull', 'Did you mean "careful"?'],
  ['probe:maxSzie=1', 'Did you mean "maxSize"?'],
  ['probe:__proto__={}', 'no option "__proto__"'],
])('%s is refused', ([text, message]) => {
  expect(() => read(text)).toThrow(message)
})

const PIECES = [...`,:=@+*#"'\\[]{} \n0`, 'text=', 'list=', 'json=', 'day=', 'true', 'null', '1e5', '2024-02-31', 'é']
const awkward = fc.oneof(fc.string({ unit: fc.constantFrom(...PIECES) }), fc.string({ unit: 'binary' }))
const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0)

test('any options survive being printed and read again', () => {
  const values = {
    text: awkward,
    maxSize: number,
    flag: fc.boolean(),
    list: fc.array(awkward),
    numbers: fc.array(number),
    either: fc.oneof(awkward, number, fc.boolean(), fc.constant(null)),
    mode: fc.constantFrom('fast', '1'),
    big: fc.bigInt(),
    day: fc.date({ min: new Date('1000-01-01'), max: new Date('9999-01-01'), noInvalidDate: true }),
    json: fc.oneof(
      awkward,
      fc.json().map((text) => JSON.parse(text)),
    ),
  }

  const survives = (given) => void expect(read(formatSpec('probe', given, ['a', 'b*']))).toEqual(given)
  fc.assert(fc.property(fc.record(values, { requiredKeys: [] }), survives), { seed: 1, numRuns: 500 })
})

test('any text is read or refused, and never crashes the parser', () => {
  const isHandled = (head, rest) => {
    try {
      return typeof read(head + rest) === 'object'
    } catch (error) {
      return isTapflowError(error)
    }
  }

  const heads = fc.constantFrom('', 'probe:', ...Object.keys(options.shape).map((key) => `probe:${key}=`))
  fc.assert(fc.property(heads, awkward, isHandled), { seed: 1, numRuns: 2000 })
})

test('steps match in any case style, and * stands for any text', () => {
  const select = (...patterns) => selectSteps(patterns, ['start', 'loadUsers', 'load_orders', 'end'], 'here')

  expect(select('load-users', 'loadOrders')).toEqual(['loadUsers', 'load_orders'])
  expect(select('load*', '*users', 's*a*t')).toEqual(['loadUsers', 'load_orders', 'start'])
  expect(() => select('end*end')).toThrow('no step "end*end"')
})

test('the command line refuses a bad spec with the nearest right one, and runs nothing', async ({ project }) => {
  project.writeFlow({ start: 'note(1)' })

  const expected = {
    retyr: /Did you mean "retry"\?[\s\S]*built-in|built-in[\s\S]*Did you mean "retry"\?/,
    'retry:tiems=2': /Did you mean "times"\?/,
    'retry@strat': /Did you mean "start"\?/,
    'retry:delay=soon': /duration/,
    'retry:delay=1s,minutes-between-retries=1': /not both/,
    'catch-error:print_exception=perhaps': /true or false/,
    timeout: /seconds, minutes or hours/,
  }

  for (const [spec, message] of Object.entries(expected)) {
    const { stderr } = await project.refuses(['run', '--with', spec])
    expect(stderr).toMatch(message)
    expect(stderr).toContain(`--with ${spec}`)
  }

  expect(project.notes()).toEqual([])
})
