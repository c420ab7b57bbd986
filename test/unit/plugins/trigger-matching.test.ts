import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  type FlowEvent,
  finishEventName,
  matchEvent,
  type Subscription,
} from '../../../plugins/triggers/matching/index.js'

const wanting = (...names: string[]) => names.map((name) => ({ name, parameters: [] }))

/** The events of each run that a stream starts. The state goes through JSON, as a deployer stores it. */
function firings(subscription: Subscription, events: FlowEvent[]) {
  let waiting: FlowEvent[] = []

  return events.flatMap((event) => {
    const next = matchEvent(subscription, Object.freeze(waiting), event)
    waiting = JSON.parse(JSON.stringify(next.waiting))

    return next.fire ? [next.fire] : []
  })
}

const streams = fc
  .array(fc.tuple(fc.constantFrom('a', 'b', 'c', 'other'), fc.nat(20)), { maxLength: 60, size: 'max' })
  .map((steps) => {
    let timestamp = 0

    return steps.map(([name, gap], index) => {
      timestamp += gap
      return { id: String(index), name, payload: {}, timestamp }
    })
  })
const names = fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 })

test('with "any", each wanted event starts one run, and no other does', () => {
  const property = fc.property(names, streams, (wanted, events) => {
    expect(firings({ kind: 'events', mode: 'any', wanted: wanting(...wanted) }, events)).toEqual(
      events.filter(({ name }) => wanted.includes(name)).map((event) => [event]),
    )
  })

  fc.assert(property, { seed: 8 })
})

test('with "all", a run starts as soon as the oldest unused event of each name is within the reset', () => {
  const property = fc.property(names, streams, fc.option(fc.nat(60)), (wanted, events, resetMs) => {
    const expected: unknown[] = []
    const used = new Set<unknown>()

    for (const [index, { timestamp }] of events.entries()) {
      const recent = events.slice(0, index + 1).filter((each) => timestamp - each.timestamp <= (resetMs ?? Infinity))
      const oldest = wanted.map((name) => recent.find((each) => each.name === name && !used.has(each)))
      if (oldest.includes(undefined)) continue

      expected.push(oldest)
      for (const event of oldest) used.add(event)
    }

    const reset = resetMs === null ? {} : { resetMs }
    expect(firings({ kind: 'events', mode: 'all', ...reset, wanted: wanting(...wanted) }, events)).toEqual(expected)
  })

  fc.assert(property, { seed: 8, numRuns: 300 })
})

test('"match" chooses which ends count, and an emitted event cannot pass for one', () => {
  const name = finishEventName('Train')
  const emitted = { id: 'emitted', name, payload: {}, timestamp: 0 }
  const ends = (['succeeded', 'failed'] as const).map((status) => ({
    ...emitted,
    id: status,
    run: { pathspec: 'Train/1', status },
  }))
  const idsFor = (how: Pick<Subscription, 'match'>) =>
    firings({ kind: 'runs', mode: 'all', ...how, wanted: wanting(name) }, [emitted, ...ends]).map(([{ id }]) => id)

  expect(idsFor({})).toEqual(['succeeded'])
  expect(idsFor({ match: 'failure' })).toEqual(['failed'])
  expect(idsFor({ match: 'any' })).toEqual(['succeeded', 'failed'])
})
