import { expect, test } from 'vitest'
import { jobMove, MAX_CRASHES, nextJob, scheduleMove } from '../../plugins/serve/decisions.js'
import { applyEvent } from '../../plugins/triggers/holding.js'
import type { Subscription } from '../../plugins/triggers/index.js'

const allOf = (...names: string[]): Subscription[] => [
  { kind: 'events', mode: 'all', wanted: names.map((name) => ({ name, parameters: [] })) },
]

const event = (name: string) => ({ id: name, name, payload: {}, timestamp: 0 })

test('held events outlast a deploy only where it leaves their subscription as it was', () => {
  const { held } = applyEvent(allOf('a', 'b'), [], event('a'))

  expect(applyEvent(allOf('a', 'b'), held, event('b')).fired?.events).toEqual([event('a'), event('b')])
  expect(applyEvent(allOf('a', 'c'), held, event('c')).fired).toBeUndefined()
})

test("a time during the schedule's own run is skipped, but one missed in downtime waits for that run", () => {
  expect(scheduleMove({ due: 20, now: 30, servingSince: 10 }, true)).toBe('skip')
  expect(scheduleMove({ due: 5, now: 30, servingSince: 10 }, true)).toBe('wait')
  expect(scheduleMove({ due: 5, now: 30, servingSince: 10 }, false)).toBe('fire')
})

test('a run that takes the server with it is given up, while any number of clean stops are not held against it', () => {
  expect(jobMove(Array(MAX_CRASHES - 1).fill('crashed'), [], 0)).toBe('resume')
  expect(jobMove(Array(MAX_CRASHES).fill('cancelled'), [], 0)).toBe('give up')
  expect(jobMove(Array(50).fill('cancelled'), [], 50)).toBe('resume')
})

test('a run that a person cancelled is not resumed', () => {
  expect(jobMove(['cancelled'], ['cancelled'], 0)).toBe('finish')
})

test("one deployment's backlog does not starve another", () => {
  const ready = [{ name: 'Busy' }, { name: 'Busy' }, { name: 'Rare' }]

  expect(nextJob(ready, [])).toBe(ready[0])
  expect(nextJob(ready, [{ name: 'Busy' }])).toBe(ready[2])
})
