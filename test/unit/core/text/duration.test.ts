import { expect, test } from 'vitest'
import { durationMs, formatDuration, isDuration } from '../../../../core/text/duration.js'

test('a duration is text with units, or a number of seconds', () => {
  const durations = ['250ms', '30s', '2m', '1h 30m', '.5s', '30d', '2', 0.25, 0]

  expect(durations.map(durationMs)).toEqual([250, 30_000, 120_000, 5_400_000, 500, 2_592_000_000, 2000, 250, 0])
})

test('anything else is no duration', () => {
  expect(['', 's', '-1s', '5x', '1m30', '2 months', -1, Number.NaN, 1 / 0, null].filter(isDuration)).toEqual([])
  expect(() => durationMs('soon')).toThrow('"soon" is not a duration')
})

test('a duration is shown in the unit that it rounds to', () => {
  expect([12, 999.6, 59_999, 125_000, 3_599_900].map(formatDuration)).toEqual([
    '12ms',
    '1s',
    '1m 00s',
    '2m 05s',
    '1h 00m',
  ])
})
