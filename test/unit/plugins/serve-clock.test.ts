import { afterEach, expect, test, vi } from 'vitest'
import { nextTime } from '../../../plugins/triggers/clock.js'

const NEW_YORK = 'America/New_York'
const HOUR_MS = 3_600_000

afterEach(() => vi.unstubAllEnvs())

/** The next times after a moment of 2026, all in UTC: `03-08T07:00:00`. */
async function timesOf(cron: string, timezone: string | undefined, after: string, count: number) {
  const times = [new Date(`2026-${after}Z`)]
  while (times.length <= count) times.push(await nextTime({ cron, timezone }, times.at(-1)))

  return times.slice(1).map((time) => time.toISOString().slice(5, 19))
}

test("the zone is UTC unless named, whatever the machine's is", async () => {
  vi.stubEnv('TZ', NEW_YORK)

  expect(await timesOf('30 2 * * *', undefined, '03-07T00:00', 2)).toEqual(['03-07T02:30:00', '03-08T02:30:00'])
  expect(await timesOf('30 2 * * *', 'Asia/Kathmandu', '03-07T00:00', 2)).toEqual(['03-07T20:45:00', '03-08T20:45:00'])
})

test('the next time is strictly later, to the second', async () => {
  for (const zone of [undefined, 'UTC', NEW_YORK]) {
    expect(await timesOf('*/2 * * * * *', zone, '01-01T00:00:00', 2)).toEqual(['01-01T00:00:02', '01-01T00:00:04'])
    expect(await timesOf('*/2 * * * * *', zone, '01-01T00:00:01.999', 1)).toEqual(['01-01T00:00:02'])
  }
})

test('a far time is found through many changes, and a day that never comes has none', async () => {
  const next = (cron) => nextTime({ cron, timezone: NEW_YORK }, new Date('2026-07-01'))

  expect(await next('0 9 29 2 *')).toEqual(new Date('2028-02-29T14:00Z'))
  expect(await next('0 9 30 2 *')).toBeUndefined()
})

test.for([
  ['30 2 * * *', NEW_YORK, '03-07T12:00', '03-08T07:00:00', '03-09T06:30:00'],
  ['0,30 2 * * *', NEW_YORK, '03-07T12:00', '03-08T07:00:00', '03-09T06:00:00'],
  ['0 2,3 * * *', NEW_YORK, '03-07T12:00', '03-08T07:00:00', '03-09T06:00:00'],
  ['15 30 2 * * *', 'Europe/Berlin', '03-28T12:00', '03-29T01:00:00', '03-30T00:30:15'],
  ['0 0 * * *', 'America/Santiago', '09-05T12:00', '09-06T04:00:00', '09-07T03:00:00'],
  ['15 2 * * *', 'Australia/Lord_Howe', '10-03T00:00', '10-03T15:30:00', '10-04T15:15:00'],
])('%s in %s fires once on the day that skips it', async ([cron, zone, after, ...times]) => {
  expect(await timesOf(cron, zone, after, 2)).toEqual(times)
})

test.for([
  ['30 1 * * *', NEW_YORK, '10-31T12:00', '11-01T05:30:00', '11-02T06:30:00'],
  ['0 1-2 * * *', NEW_YORK, '10-31T12:00', '11-01T05:00:00', '11-01T07:00:00'],
  ['15 30 2 * * *', 'Europe/Berlin', '10-24T12:00', '10-25T00:30:15', '10-26T01:30:15'],
  ['0 0 * * *', 'America/Havana', '10-31T12:00', '11-01T04:00:00', '11-02T05:00:00'],
  ['45 1 * * *', 'Australia/Lord_Howe', '04-04T00:00', '04-04T14:45:00', '04-05T15:15:00'],
])('%s in %s fires once on the day that repeats it', async ([cron, zone, after, ...times]) => {
  expect(await timesOf(cron, zone, after, 2)).toEqual(times)
})

test('a server that starts within the repeated hour does not fire its time again', async () => {
  expect(await timesOf('30 1 * * *', NEW_YORK, '11-01T06:10', 1)).toEqual(['11-02T06:30:00'])
})

test.for([
  [NEW_YORK, '03-08T07:00'],
  [NEW_YORK, '11-01T06:00'],
  ['Europe/London', '03-29T01:00'],
  ['Europe/London', '10-25T01:00'],
  ['Australia/Sydney', '04-04T16:00'],
  ['Australia/Sydney', '10-03T16:00'],
])('a schedule for every hour neither stalls nor doubles in %s at %s', async ([timezone, change]) => {
  const paces = { '0 * * * *': HOUR_MS, '@hourly': HOUR_MS, '*/20 * * * *': HOUR_MS / 3, '* * * * * *': 1000 }

  for (const [cron, paceMs] of Object.entries(paces)) {
    for (let turn = -3; turn < 5; turn++) {
      const after = Date.parse(`2026-${change}Z`) + turn * paceMs

      expect(await nextTime({ cron, timezone }, new Date(after)), cron).toEqual(new Date(after + paceMs))
    }
  }
})
