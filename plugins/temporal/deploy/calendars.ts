// A cron as Temporal's calendars. The text itself will not do: Temporal takes a sixth field for the year, wants both
// the day and the weekday to match, and has no L, W or #.
import type { CalendarSpec, DayOfWeek, Month } from '@temporalio/client'
import type { CronPattern } from 'croner'
import { TapflowError } from '../../../runtime/index.js'
import { standardCron } from '../../triggers/index.js'

const MONTH_NAMES = 'JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER'
const WEEKDAYS = 'SUNDAY MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY'.split(' ') as DayOfWeek[]
const MONTHS = MONTH_NAMES.split(' ') as Month[]
const [SUNDAY, MONDAY, FRIDAY, SATURDAY] = [0, 1, 5, 6]

/** croner has a bit for each of the five weeks of a month, and a sixth for "the last". */
const LAST_WEEK = 0b100000

const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, index) => from + index)
const indexesIn = (flags: readonly number[]) => flags.flatMap((flag, index) => (flag ? [index] : []))
const lengthOf = (year: number, month: number) => new Date(Date.UTC(year, month + 1, 0)).getUTCDate()

/** The years that a calendar may name. */
const YEARS = range(2000, 2100)

/** All that a cron asks of a date, besides its month and its year. */
interface Day {
  day: number
  weekday: number
  /** How many days its month has. */
  length: number
}

/** The calendars whose union has the times of this cron. */
export async function calendarsOf(cron: string, where: string): Promise<CalendarSpec[]> {
  const { CronPattern } = await import('croner')
  const pattern = new CronPattern(standardCron(cron))

  const years = YEARS.filter((year) => pattern.starYear || pattern.year[year])
  if (years.length === 0) {
    throw new TapflowError('bad-schedule', `Temporal cannot express the cron "${cron}", as its years end with 2100`, {
      where,
      hint: 'Name an earlier year, or deploy it with --to local.',
    })
  }

  const times = { second: indexesIn(pattern.second), minute: indexesIn(pattern.minute), hour: indexesIn(pattern.hour) }
  const calendars = new Map<string, CalendarSpec & { month: Month[] }>()

  for (const month of indexesIn(pattern.month)) {
    const yearsByDays = new Map<string, number[]>()

    for (const year of years) {
      const days = JSON.stringify(daysIn(pattern, lengthOf(year, month)))
      yearsByDays.set(days, [...(yearsByDays.get(days) ?? []), year])
    }

    for (const [days, year] of yearsByDays) {
      for (const part of JSON.parse(days) as CalendarSpec[]) {
        const dates = year.length === YEARS.length ? part : { ...part, year }
        const key = JSON.stringify(dates)

        if (!calendars.has(key)) calendars.set(key, { ...times, ...dates, month: [] })
        calendars.get(key)!.month.push(MONTHS[month]!)
      }
    }
  }

  return [...calendars.values()]
}

/** The days that match in a month of this length, with the weekdays on which they do. */
function daysIn(pattern: CronPattern, length: number): CalendarSpec[] {
  const weekdaysByDays = new Map<string, DayOfWeek[]>()

  for (const [weekday, name] of WEEKDAYS.entries()) {
    // A day past the month's end never comes. It is kept where it matches, so that more months share a calendar.
    const days = range(1, 31).filter((day) => matches(pattern, { day, weekday, length }))
    if (days.length > 0) weekdaysByDays.set(days.join(), [...(weekdaysByDays.get(days.join()) ?? []), name])
  }

  return [...weekdaysByDays].map(([days, dayOfWeek]) => ({ dayOfMonth: days.split(',').map(Number), dayOfWeek }))
}

function matches(pattern: CronPattern, date: Day): boolean {
  const { day, weekday, length } = date
  const nearest = indexesIn(pattern.nearestWeekdays).map((index) => index + 1)
  if (pattern.lastWeekday) nearest.push(length)

  const isDay =
    Boolean(pattern.day[day - 1]) ||
    (pattern.lastDayOfMonth && day === length) ||
    nearest.some((wanted) => isNearestWorkday(date, wanted))
  if (pattern.starDOW) return isDay

  // The second Friday is the one that falls on a day from 8 to 14.
  const weeks = (1 << Math.floor((day - 1) / 7)) | (day > length - 7 ? LAST_WEEK : 0)
  const isWeekday = (pattern.dayOfWeek[weekday]! & weeks) !== 0

  return pattern.starDOM || pattern.useAndLogic ? isDay && isWeekday : isDay || isWeekday
}

/** W moves a Saturday back and a Sunday on, but never out of the month. */
function isNearestWorkday({ day, weekday, length }: Day, wanted: number): boolean {
  if (wanted > length) return false
  if (weekday === FRIDAY) return day === wanted || day === wanted - 1 || (wanted === length && day === wanted - 2)
  if (weekday === MONDAY) return day === wanted || day === wanted + 1 || (wanted === 1 && day === 3)

  return day === wanted && weekday !== SATURDAY && weekday !== SUNDAY
}
