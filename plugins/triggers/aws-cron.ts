// AWS's spelling of a cron: minute, hour, day, month, weekday and year, with `?` for one of the days and Sunday as 1.

interface Field {
  label: string
  least: number
  most: number
  names?: string
}

const MINUTE: Field = { label: 'minute', least: 0, most: 59 }
const HOUR: Field = { label: 'hour', least: 0, most: 23 }
const DAY: Field = { label: 'day', least: 1, most: 31 }
const MONTH: Field = { label: 'month', least: 1, most: 12, names: 'JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC' }
const WEEKDAY: Field = { label: 'weekday', least: 1, most: 7, names: 'SUN MON TUE WED THU FRI SAT' }
const YEAR: Field = { label: 'year', least: 1970, most: 2199 }

const WRAPPED = /^cron\((.*)\)$/is

/** Whether a cron is AWS's. With the seconds first, its `?` would stand for the hour or the month, and never does. */
export function isAwsCron(cron: string): boolean {
  const fields = cron.trim().split(/\s+/)

  return WRAPPED.test(cron.trim()) || (fields.length === 6 && (fields[2] === '?' || fields[4] === '?'))
}

/**
 * A cron with Sunday as 0. One in AWS's spelling becomes seven fields, from the seconds to the year, or throws a
 * `RangeError` where AWS would refuse it. Any other stays as it is.
 */
export function standardCron(cron: string): string {
  if (!isAwsCron(cron)) return cron

  const fields = cron.trim().replace(WRAPPED, '$1').trim().toUpperCase().split(/\s+/)
  if (fields.length !== 6) throw new RangeError('it needs six fields')

  const [minute = '', hour = '', day = '', month = '', weekday = '', year = ''] = fields
  if ((day === '?') === (weekday === '?')) throw new RangeError('exactly one of the day and the weekday must be "?"')

  const time = [0, listOf(minute, MINUTE), listOf(hour, HOUR)]
  return [...time, daysOf(day), listOf(month, MONTH), weekdaysOf(weekday), listOf(year, YEAR)].join(' ')
}

function daysOf(text: string): string {
  if (text === '?') return '*'
  if (text === 'L' || text === 'LW') return text

  return /^\d+W$/.test(text) ? `${numberOf(text.slice(0, -1), DAY)}W` : listOf(text, DAY)
}

function weekdaysOf(text: string): string {
  if (text === '?' || text === '*') return '*'

  // Alone, L is the last day of the week.
  const plain = text === 'L' ? 'SAT' : text
  const [, weekday, week] = /^(\w+)(L|#[1-5])$/.exec(plain) ?? []
  if (weekday) return `${numberOf(weekday, WEEKDAY) - 1}${week}`

  return valuesOf(plain, WEEKDAY)
    .map((value) => value - 1)
    .join()
}

function listOf(text: string, field: Field): string {
  const values = valuesOf(text, field)

  return values.length > field.most - field.least ? '*' : values.join()
}

/** Each value is spelled out, since AWS also takes `5/15`, and a range that wraps around, such as `22-2`. */
function valuesOf(text: string, field: Field): number[] {
  const { label, least, most } = field
  const count = most - least + 1

  const values = text.split(',').flatMap((part) => {
    const [isValid, first, last, step] = /^(?:\*|(\w+)(?:-(\w+))?)(?:\/(0*[1-9]\d*))?$/.exec(part) ?? []
    if (!isValid) throw new RangeError(`the ${label} cannot be "${part}"`)

    const from = first ? numberOf(first, field) : least
    const to = last ? numberOf(last, field) : first && !step ? from : most
    if (to < from && field === YEAR) throw new RangeError(`the years "${part}" run backwards`)

    const stride = Number(step ?? 1)
    const length = Math.floor(((to - from + count) % count) / stride) + 1
    return Array.from({ length }, (_, index) => least + ((from - least + index * stride) % count))
  })

  return [...new Set(values)]
}

function numberOf(text: string, { label, least, most, names }: Field): number {
  const value = /^\d+$/.test(text) ? Number(text) : (names?.split(' ').indexOf(text) ?? -1) + least
  if (value >= least && value <= most) return value

  throw new RangeError(`the ${label} cannot be "${text}", as it goes from ${least} to ${most}`)
}
