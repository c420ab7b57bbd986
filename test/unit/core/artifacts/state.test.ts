import fc from 'fast-check'
import { expect, test } from 'vitest'
import { instantiate } from '../../../../core/artifacts/flow-proxy.js'
import { itemAt, pageWith, writeItems } from '../../../../core/artifacts/items.js'
import { applyChanges, EMPTY_STATE, entriesOf, lookUp } from '../../../../core/artifacts/state.js'
import { REMOVED } from '../../../../core/artifacts/values.js'
import { FlowSpec } from '../../../../core/flow/flow-spec.js'
import { parameter } from '../../../../core/flow/parameter.js'
import { refusal } from '../refusal.js'
import { contentsOf, finish, stateOf, taskAfter, values } from './in-memory.js'

class Flow extends FlowSpec {
  rate = parameter({ default: 1 })
  seen?: string[] = []
  _scratch = 0
}

/** Runs a step's body after a state, and gives the state that it leaves. */
function after(state, body: (flow) => unknown) {
  const task = taskAfter(state)
  body(instantiate(Flow, task))

  return finish(task)
}

test('a state holds what a plain map would, however its changes are folded', () => {
  const changes = fc.dictionary(fc.nat(40).map(String), fc.constantFrom('json:1', 'json:2', REMOVED))

  fc.assert(
    fc.property(fc.array(fc.tuple(changes, fc.boolean())), (tasks) => {
      const state = tasks.reduce(
        (last, [added, share]) => applyChanges(last, Object.entries(added), share),
        EMPTY_STATE,
      )
      const expected = Object.entries(Object.assign({}, ...tasks.map(([added]) => added)))

      expect(expected.map(([name]) => [name, lookUp(state, name)])).toEqual(expected)
      expect(new Map(entriesOf(state))).toEqual(new Map(expected.filter(([, ref]) => ref !== REMOVED)))
    }),
    { seed: 1, numRuns: 50 },
  )
})

test("shards share their parent's artifacts, and hold only their own", () => {
  const parent = applyChanges(stateOf({ a: 1, b: 2 }), [], true)
  const shard = stateOf({ c: 3 }, parent)

  expect(shard.base).toBe(parent.base)
  expect(shard.changes).toEqual([['c', 'json:3']])
})

test('a task records what it assigned or changed in place, and not what it only read', () => {
  const task = taskAfter(stateOf({ read: [1], changed: [1], untouched: 1 }))
  task.get('read')
  task.get<number[]>('changed')!.push(2)
  task.set('added', true)

  expect(task.reads()).toEqual(['read', 'changed'])
  expect(task.writes()).toEqual(['added', 'changed'])
  expect(task.commit().map(([name]) => name)).toEqual(['changed', 'added'])
})

test('an initialiser gives the first value only, and scratch fields are not stored', () => {
  const first = after(EMPTY_STATE, (flow) => flow.seen.push(`a${flow._scratch++}`))
  const second = after(first, (flow) => flow.seen.push(`b${flow._scratch++}`))

  expect(contentsOf(second)).toEqual({ seen: ['a0', 'b0'] })
})

test('a deleted artifact does not come back from its initialiser', () => {
  const deleted = after(EMPTY_STATE, (flow) => delete flow.seen)

  expect('seen' in instantiate(Flow, taskAfter(deleted))).toBe(false)
})

test("a step's fields are its artifacts and the run's parameters, which it cannot assign", () => {
  const flow = instantiate(Flow, taskAfter(stateOf({ total: 3 })))

  expect({ ...flow }).toEqual({ rate: 0.5, total: 3, seen: [], _scratch: 0 })
  expect(() => Object.assign(flow, { rate: 2 })).toThrow(refusal('read-only', 'the parameter "rate"'))
})

test('all artifacts that cannot be stored are named at once', () => {
  const storing = () => after(EMPTY_STATE, (flow) => Object.assign(flow, { left: [() => {}], right: Symbol() }))

  expect(storing).toThrow(/left\[0\].*right/s)
})

test("a foreach's items go in pages, and a shard needs only its own page", () => {
  const items = Array.from({ length: 50 }, (_, index) => ({ index, text: 'x'.repeat(40_000) }))
  const pages = writeItems(items, 'items', values)

  expect(pages.length).toBeGreaterThan(1)
  expect(items.map(({ index }) => values.get(itemAt(pageWith(pages, index), index, values)))).toEqual(items)
  expect(writeItems([], 'items', values)).toEqual([])
})
