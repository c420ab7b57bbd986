import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { z } from 'zod'
import type { Declared } from '../../../../core/flow/parameter.js'
import type { Plan } from '../../../../core/plan/plan.js'
import { ParameterSetter, planParameters, requireParameters } from '../../../../runtime/plan/parameters.js'
import { refusal } from '../refusal.js'

function setterFor(fields: Record<string, Declared>): ParameterSetter {
  const declared = new Map(Object.entries(fields))
  const parameters = planParameters(declared, 'Train', 'ada')
  const root = fileURLToPath(new URL('.', import.meta.url))

  return new ParameterSetter(
    { flowName: 'Train', root, file: 'flow.ts', parameters, parameterValues: {} } as Plan,
    declared,
  )
}

test('a parameter gets its flag from its name, and its type from its schema or its default', () => {
  const { plan } = setterFor({
    learningRate: { default: 0.1 },
    owners: { default: ({ user }) => [user] },
    depth: { type: z.int().default(3), name: 'levels', required: true },
  })

  expect(plan.parameters).toMatchObject([
    { flag: 'learning-rate', type: 'number' },
    { flag: 'owners', type: 'list of text', default: ['ada'] },
    { flag: 'levels', type: 'whole number', default: 3, required: false },
  ])
})

test('a given value beats the environment variable, which beats the default', () => {
  const setter = setterFor({ maxRows: { default: 1 }, minRows: { default: 1 }, seed: { default: 1 } })
  setter.setValues({ 'max-rows': 3, seed: undefined })
  setter.fillIn({ TAPFLOW_PARAM_MAX_ROWS: '2', TAPFLOW_PARAM_MIN_ROWS: '2' })

  expect(setter.plan.parameterValues).toEqual({ maxRows: 3, minRows: 2, seed: 1 })
})

test('a wrong name or type is refused, with where it came from', () => {
  const setter = setterFor({ rate: { default: 1 } })

  expect(() => setter.setValues({ rat: 2 })).toThrow(refusal('unknown-parameter', 'Did you mean "rate"?'))
  expect(() => setter.setValues({ rate: '2' })).toThrow(refusal('bad-parameter', '--rate cannot be "2"'))
  expect(() => setter.fillIn({ TAPFLOW_PARAM_RATE: 'fast' })).toThrow(refusal('bad-parameter', 'in TAPFLOW_PARAM_RATE'))
})

test('all required parameters that lack a value are named at once', () => {
  const setter = setterFor({ a: { required: true }, b: { required: true }, c: { required: true } })
  setter.setValues({ b: '' })

  expect(() => requireParameters(setter.plan)).toThrow(refusal('missing-parameter', 'parameters --a, --c'))
})

test("an included file's default is looked for beside the flow", () => {
  const setter = setterFor({ notes: { file: {}, default: 'parameters.test.ts' } })
  setter.fillIn({})

  expect(setter.plan.parameterValues.notes).toContain('looked for beside the flow')
  expect(() => setter.setValues({ notes: 'absent.txt' })).toThrow(refusal('bad-parameter', 'no file "absent.txt"'))
})

test.each([
  ['starts with "_"', { _rate: {} }],
  ['has the same flag as "maxRows"', { maxRows: {}, max_rows: {} }],
  ['cannot be the flag', { rate: { name: 'a=b' } }],
  ['has a type that is not a schema', { rate: { type: Number as never } }],
  ['has a default that threw', { rate: { default: () => JSON.parse('') } }],
])('a parameter is refused that %s', (problem, fields) => {
  expect(() => setterFor(fields)).toThrow(refusal('bad-parameter', problem))
})
