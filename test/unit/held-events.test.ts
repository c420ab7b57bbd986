import fc from 'fast-check'
import { expect, test } from 'vitest'
import { applyEvent, type HeldEvents } from '../../plugins/triggers/holding.js'
import type { FlowEvent, Subscription } from '../../plugins/triggers/index.js'

/** Waits for each name, whose fields fill the parameters of the same names. */
function allOf(fields: Record<string, string[]>, more = {}): Subscription {
  const wanted = Object.entries(fields).map(([name, own]) => ({ name, parameters: own.map((each) => [each, each]) }))
  return { kind: 'events', mode: 'all', wanted, ...more } as Subscription
}

/** An event's name is the first letter of its id. */
const event = (id: string, payload = {}, timestamp = 0): FlowEvent => ({ id, name: id[0]!, payload, timestamp })

function feed(subscription: Subscription, events: FlowEvent[], held: HeldEvents[] = []) {
  const [runs, notices]: [string[], string[]] = [[], []]

  for (const each of events) {
    const next = applyEvent([subscription], held, each)
    held = JSON.parse(JSON.stringify(next.held))
    notices.push(...next.notices)
    if (next.fired) runs.push(next.fired.events.map(({ id }) => id).join(' '))
  }

  return { runs, notices, waiting: held.flatMap(({ events }) => events.map(({ id }) => id)) }
}

test('events that fill one parameter pair by its value, whatever the order of its keys', () => {
  const [one, two, same] = [{ at: { x: 1, y: 2 } }, { at: '1' }, { at: { y: 2, x: 1 } }]
  const events = [event('a1', one), event('a2', two), event('b1', { at: 1 }), event('b2', two), event('b3', same)]

  expect(feed(allOf({ a: ['at'], b: ['at'] }), events)).toEqual({
    runs: ['a2 b2', 'a1 b3'],
    notices: [],
    waiting: ['b1'],
  })
})

test('an event that shares no parameter joins the first set that agrees', () => {
  const events = [event('a1', { day: 1 }), event('a2', { day: 2 }), event('b2', { day: 2 }), event('c1', { rows: 5 })]

  expect(feed(allOf({ a: ['day'], b: ['day'], c: ['rows'] }), events).runs).toEqual(['a2 b2 c1'])
})

test('a missing field is reported, and its event gives way to one that has the value', () => {
  const events = [event('a1', { dya: 1 }), event('a2', { day: 1 }), event('b1', { day: 1 }), event('b2', { day: 2 })]
  const { runs, notices } = feed(allOf({ a: ['day'], b: ['day'] }), events)

  expect(runs).toEqual(['a2 b1', 'a1 b2'])
  expect(notices).toEqual([expect.stringMatching(/"a1".*lacks the field "day" \(it has "dya"\)/)])
})

test('each event starts one run, still waits, or is reported as dropped', () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.nat(2), fc.nat(100)), {
    maxLength: 40,
    size: 'max',
  })

  const property = fc.property(steps, fc.nat(120), (sent, resetMs) => {
    const events = sent.map(([name, day, time], index) => event(`${name}${index}`, { day }, time))
    const { runs, waiting, notices } = feed(allOf({ a: ['day'], b: ['day'], c: [] }, { resetMs }), events)
    const dropped = notices.map((notice) => /^drops .*"(\w+)".*expired/.exec(notice)![1])

    expect([...runs.flatMap((run) => run.split(' ')), ...waiting, ...dropped].sort()).toEqual(
      events.map(({ id }) => id).sort(),
    )
  })

  fc.assert(property, { seed: 35, numRuns: 200 })
})

test('past the bound, the oldest is dropped and reported', () => {
  const subscription = allOf({ a: [], b: [] })
  const events = Array.from({ length: 10_000 }, (_, index) => event(`a${index}`))
  const { runs, notices } = feed(subscription, [event('a-new'), event('b')], [{ subscription, events }])

  expect(notices).toEqual([expect.stringMatching(/^drops .*"a0".*10000 events/)])
  expect(runs).toEqual(['a1 b'])
})

test('events that waited for a trigger which has changed are reported', () => {
  const held = [{ subscription: allOf({ a: [], b: [] }), events: [event('a1')] }]

  expect(feed(allOf({ a: [], c: [] }), [event('c1')], held).notices).toEqual([
    expect.stringMatching(/"a1".*new deploy/),
  ])
})
