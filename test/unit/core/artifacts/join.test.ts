import { expect, test } from 'vitest'
import { instantiate } from '../../../../core/artifacts/flow-proxy.js'
import { InputSource, inputsOf, type JoinScope } from '../../../../core/artifacts/inputs.js'
import { type Arbiter, merge } from '../../../../core/artifacts/merge.js'
import { applyChanges } from '../../../../core/artifacts/state.js'
import { FlowSpec } from '../../../../core/flow/flow-spec.js'
import { refusal } from '../refusal.js'
import { contentsOf, finish, joinOf, run, stateOf, taskAfter, values } from './in-memory.js'

const parent = applyChanges(stateOf({ shared: 1, score: 0 }), [], true)
const left = stateOf({ score: 1, point: { x: 1, y: 2 }, own: 'left' }, parent)
const right = stateOf({ score: 2, point: { y: 2, x: 1 } }, parent)
const abstain: Arbiter = () => undefined

function merged(options: object, arbiter = abstain, join = joinOf([left, right])) {
  merge(join, [left, right], options, arbiter)
  return contentsOf(finish(join))
}

function inputsFrom(...steps: string[]) {
  const itemOf = (name: string, index?: number) => `${name}[${index}]`
  const scope: JoinScope = { values, run, itemOf, nameOf: () => undefined, holding: new Map(), heldBytes: 0 }
  const sources = steps.map((step, index) => new InputSource(scope, step, [left, right][index]!, index))

  return inputsOf(sources, scope)
}

test('a merge takes what the inputs agree on by value, and what only one has', () => {
  expect(merged({ exclude: ['score'] })).toEqual({ shared: 1, point: { x: 1, y: 2 }, own: 'left' })
  expect(merged({ include: ['own'] })).toEqual({ own: 'left' })
})

test('a conflict merges nothing, and assigning the field first settles it', () => {
  const join = joinOf([left, right])

  expect(() => merged({}, abstain, join)).toThrow(refusal('merge-conflict', 'different values for: score\n'))
  expect(join.commit()).toEqual([])

  join.set('score', 9)
  expect(merged({}, abstain, join)).toMatchObject({ score: 9, shared: 1 })
})

test("a plugin may settle a conflict from the inputs' values", () => {
  expect(merged({}, (_, load) => ({ value: load() }))).toMatchObject({ score: [1, 2] })
})

test.each([
  [{ include: [], exclude: [] }, 'got both'],
  [{ exlude: [] }, 'Did you mean "exclude"?'],
  [{ exclude: 'score' }, 'takes a list'],
  [{ include: ['scor'] }, 'which no input has'],
])('a merge with %j is refused', (options, problem) => {
  expect(() => merged(options)).toThrow(refusal('bad-merge', problem))
})

test("a field that a join did not merge cannot be read, and does not fall back to its initialiser's value", () => {
  class Flow extends FlowSpec {
    score = 0
    shared = 1
  }

  const join = joinOf([left, right])
  const inJoin = instantiate(Flow, join) as Flow
  const afterJoin = instantiate(Flow, taskAfter(finish(join))) as Flow

  expect(() => inJoin.score).toThrow(refusal('unmerged-artifact', 'not set in this join'))
  expect(() => afterJoin.score).toThrow(refusal('unmerged-artifact', 'an earlier join did not merge it'))
  expect(afterJoin.shared).toBe(1)
})

test("an input shows its task's artifacts, its item and the parameters, and cannot be changed", () => {
  const input = inputsFrom('a', 'b')[1]!

  expect({ ...input }).toEqual({ rate: 0.5, shared: 1, score: 2, point: { x: 1, y: 2 } })
  expect([input.own, 'own' in input, input.itemOf('rows')]).toEqual([undefined, false, 'rows[1]'])
  expect(input.point).toBe(input.point)
  expect(() => Object.assign(input, { score: 3 })).toThrow(refusal('read-only', '"score"'))
})

test('an input is found by its step, where there is exactly one', () => {
  expect(inputsFrom('a', 'b').from('b').score).toBe(2)
  expect(() => inputsFrom('a', 'b').from('c')).toThrow(refusal('no-such-input', 'no inputs'))
  expect(() => inputsFrom('a', 'a').from('a')).toThrow(refusal('no-such-input', '2 inputs'))
})
