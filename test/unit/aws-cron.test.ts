import { expect, test } from 'vitest'
import { nextTime } from '../../plugins/triggers/clock.js'
import { readSchedule } from '../../plugins/triggers/schedule.js'

/** From Friday, 1 January 2027. */
async function firstTimes(cron: string, timezone?: string) {
  const times: string[] = []
  let time = await nextTime({ cron, timezone }, new Date('2027-01-01T00:00:00Z'))

  for (; time && times.length < 3; time = await nextTime({ cron, timezone }, time)) {
    times.push(time.toISOString().replace(/^2027-|(:00)?\.000Z$/g, ''))
  }

  return times.join(' ')
}

test.for([
  ['0 6 * * ? *', '01-01T06:00 01-02T06:00 01-03T06:00'],
  ['cron(0 6 ? * 1 *)', '01-03T06:00 01-10T06:00 01-17T06:00'],
  ['0 6 ? * 2-6 *', '01-01T06:00 01-04T06:00 01-05T06:00'],
  ['0 6 ? * sat-mon *', '01-02T06:00 01-03T06:00 01-04T06:00'],
  ['0 6 ? * */3 *', '01-02T06:00 01-03T06:00 01-06T06:00'],
  ['5/20 23-1 * * ? *', '01-01T00:05 01-01T00:25 01-01T00:45'],
  ['0 6 L * ? *', '01-31T06:00 02-28T06:00 03-31T06:00'],
  ['0 6 LW * ? *', '01-29T06:00 02-26T06:00 03-31T06:00'],
  ['0 6 3W * ? *', '01-04T06:00 02-03T06:00 03-03T06:00'],
  ['0 6 ? * L *', '01-02T06:00 01-09T06:00 01-16T06:00'],
  ['0 6 ? * 6L *', '01-29T06:00 02-26T06:00 03-26T06:00'],
  ['0 6 ? * 3#2 *', '01-12T06:00 02-09T06:00 03-09T06:00'],
  ['0 6 1 JUL ? 2029-2030', '2029-07-01T06:00 2030-07-01T06:00'],
])('%s means what it means on AWS', async ([cron, times]) => {
  expect(await firstTimes(cron)).toBe(times)
})

test.for([
  ['15 30 6 * * *', '01-01T06:30:15 01-02T06:30:15 01-03T06:30:15'],
  ['0 0 6 ? * 1', '01-04T06:00 01-11T06:00 01-18T06:00'],
  ['0 0 6 * * ?', '01-01T06:00 01-02T06:00 01-03T06:00'],
])('%s has the seconds first', async ([cron, times]) => {
  expect(await firstTimes(cron)).toBe(times)
})

test("AWS's spelling follows a time zone", async () => {
  expect(await firstTimes('30 2 28 3 ? 2027', 'Europe/Paris')).toBe('03-28T01:00')
})

test.for([
  ['cron(0 6 * * * *)', 'exactly one of'],
  ['0 6 ? * ? *', 'exactly one of'],
  ['cron(0 6 * * ?)', 'six fields'],
  ['0 6 ? * 0 *', 'from 1 to 7'],
  ['0 6 ? * 3#1,6#3 *', 'the weekday cannot be'],
  ['0 6 * * ? 2020', 'never comes'],
  ['0 6 * * MON-FRI *', "AWS's spelling"],
])('%s is refused', async ([cron, problem]) => {
  await expect(readSchedule({ cron }, 'flow.ts:1')).rejects.toThrow(problem)
})
