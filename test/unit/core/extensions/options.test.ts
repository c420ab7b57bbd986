import { expect, test } from 'vitest'
import { z } from 'zod'
import { applicationOf } from '../../../../core/extensions/definition.js'
import { liveOptions, storableOptions, whilePlanning } from '../../../../core/extensions/live-values.js'
import { describeOptions, parseOptions, readOptions } from '../../../../core/extensions/options.js'
import { stepDecorator } from '../../../../core/hooks/step-decorator.js'
import { refusal } from '../refusal.js'

const page = stepDecorator({
  name: 'page',
  options: () =>
    z.object({
      team: z.string().describe('Who is called'),
      maxCalls: z.int().min(1).default(3),
      urgent: z.boolean().optional(),
      via: z.array(z.enum(['mail', 'phone'])).optional(),
    }),
})

const { definition } = applicationOf(page)!
const parse = (options) => parseOptions({ definition, options }, 'flow.ts:3')
const read = (...typed: string[]) =>
  readOptions(
    definition,
    typed.map((each) => each.split('=')).map(([key, text]) => ({ key: key!, text })),
    '--with',
  )

test('options get their defaults, and a wrong one is refused with its place', () => {
  expect(parse({ team: 'ops' })).toEqual({ team: 'ops', maxCalls: 3 })
  expect(() => parse({})).toThrow(refusal('bad-option', 'needs the option "team"\n  in flow.ts:3'))
  expect(() => parse({ team: 'ops', maxCalls: 0 })).toThrow(refusal('bad-option', '(got 0)'))
  expect(() => parse({ taem: 'ops' })).toThrow(refusal('unknown-option', 'Did you mean "team"?'))
})

test('typed options are read by their own schemas, in any case style', () => {
  expect(read('team=007', 'max-calls=007', 'urgent', 'via=mail')).toEqual({
    team: '007',
    maxCalls: 7,
    urgent: true,
    via: ['mail'],
  })
})

test.each([
  [['team'], 'needs a value'],
  [['maxCalls=1', 'max_calls=2'], 'is given twice'],
  [['maxCalls=many'], 'it takes a whole number'],
  [['urgent=maybe'], 'it takes true or false'],
  [['via=phnoe'], 'Did you mean "phone"?'],
])('%j is refused with: %s', (typed, problem) => {
  expect(() => read(...typed)).toThrow(refusal('bad-option', problem))
})

test('the schema describes each option', () => {
  expect(describeOptions(page)).toEqual([
    { name: 'team', type: 'text', required: true, description: 'Who is called' },
    { name: 'maxCalls', type: 'whole number', required: false, default: 3 },
    { name: 'urgent', type: 'boolean', required: false },
    { name: 'via', type: 'list of "mail" or "phone"', required: false },
  ])
})

test.each([
  ['bad-extension', 'needs a name', { name: '2fast' }],
  ['bad-extension', 'Did you mean "before"?', { name: 'a', befor() {} }],
  ['bad-extension', 'has "around" and other phases', { name: 'a', around() {}, after() {} }],
  ['bad-extension', 'is not a plugin', { name: 'a', plugin: page }],
  ['bad-extension', 'are not a schema', { name: 'a', options: { times: 3 } }],
  ['async-schema', 'asynchronous', { name: 'a', options: z.object({}).refine(async () => true) }],
])('a definition is refused with %s: %s', (code, problem, spec) => {
  expect(() => parseOptions(applicationOf(stepDecorator(spec as never))!, '')).toThrow(refusal(code, problem))
})

test('a function in options survives the plan, unless only the planning process has it', async () => {
  const filter = stepDecorator({ name: 'filter', options: z.object({ tests: z.array(z.unknown()) }) })
  const store = (extension) => storableOptions('filter', applicationOf(extension)!.options, 'flow.ts:3')
  const isOdd = (value: number) => value % 2 === 1

  const stored = JSON.stringify(store(filter({ tests: [1, isOdd] })))
  expect(liveOptions(JSON.parse(stored))).toEqual({ tests: [1, isOdd] })

  const late = await whilePlanning(() => filter({ tests: [() => true] }))
  expect(() => store(late)).toThrow(refusal('unstorable-option', 'tests[0] of filter is a function'))
})
