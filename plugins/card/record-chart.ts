import { suggest } from '../../runtime/index.js'
import { badCall, brief, checkCount, checkOptions, checkRows, LIMITS, textOf } from './input.js'
import type { ChartOptions, ChartPart, Point } from './types.js'

type Row = Record<string, unknown>

const TYPES = ['line', 'bar', 'scatter']

/** Checks and copies the options of `current.card.chart`. */
export function chartPart(options: unknown): ChartPart {
  checkOptions('chart', options, ['type', 'data', 'x', 'y', 'series', 'title'])
  const { type, data, x, y, series, title = '' } = options as ChartOptions

  if (!TYPES.includes(type)) throw badCall('chart', `has no type ${brief(type)}`, suggest(String(type), TYPES))
  if (typeof title !== 'string') throw badCall('chart', `got ${brief(title)} as its title`, 'Pass a string.')
  checkRows('chart', data)

  const { scale, categories, positions } = placeAlongX(columnOf(data, 'x', x), x, type)
  const heights = columnOf(data, 'y', y).map((value, index) => heightOf(value, y, index))
  const names = series === undefined ? [] : columnOf(data, 'series', series).map(textOf)

  const groups = new Map<string, Point[]>()
  for (const [index, position] of positions.entries()) {
    const name = names[index] ?? ''
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)!.push([position, heights[index] ?? null])
  }
  checkCount('chart', groups.size, LIMITS.series, 'series')

  const grouped = [...groups].map(([name, points]) => ({ name, points: points.sort((a, b) => a[0] - b[0]) }))
  const part: ChartPart = { kind: 'chart', type, title, xLabel: x, yLabel: y, scale, categories, series: grouped }
  if (type === 'bar') checkBars(part)

  return part
}

function columnOf(rows: Row[], option: string, field: unknown): unknown[] {
  if (typeof field !== 'string') {
    throw badCall('chart', `got ${brief(field)} as ${option}`, 'Pass the name of a field of the rows.')
  }

  if (rows.length > 0 && !rows.some((row) => field in row)) {
    throw badCall('chart', `found no field "${field}" for ${option}`, suggest(field, Object.keys(rows[0]!)))
  }

  return rows.map((row) => row[field])
}

function placeAlongX(values: unknown[], field: string, type: ChartPart['type']) {
  const isNumber = (value: unknown) => typeof value === 'number' || typeof value === 'bigint'
  const isDate = (value: unknown) => value instanceof Date
  const isPlaceable = (value: unknown) =>
    isNumber(value) || isDate(value) ? Number.isFinite(Number(value)) : ['string', 'boolean'].includes(typeof value)

  const index = values.findIndex((value) => !isPlaceable(value))
  if (index >= 0) throw badValue(values[index], field, index, 'x takes numbers, dates or text.')

  if (type !== 'bar' && (values.every(isNumber) || values.every(isDate))) {
    return { scale: isDate(values[0]) ? 'time' : 'number', categories: [], positions: values.map(Number) } as Placing
  }

  const labels = values.map(textOf)
  const order = new Map([...new Set(labels)].map((label, position) => [label, position]))
  return { scale: 'category', categories: [...order.keys()], positions: labels.map((l) => order.get(l)) } as Placing
}

type Placing = Pick<ChartPart, 'scale' | 'categories'> & { positions: number[] }

function heightOf(value: unknown, field: string, index: number): number | null {
  if (value === null || value === undefined || Number.isNaN(value)) return null
  if ((typeof value === 'number' || typeof value === 'bigint') && Number.isFinite(Number(value))) return Number(value)

  throw badValue(value, field, index, 'y takes finite numbers, or null for a gap. Convert text with Number().')
}

function badValue(value: unknown, field: string, index: number, hint: string) {
  return badCall('chart', `got ${brief(value)} as "${field}" in row ${index}`, hint)
}

/** A second bar in one place would hide the first. */
function checkBars({ series, categories }: ChartPart): void {
  checkCount('chart', series.flatMap(({ points }) => points).length, LIMITS.bars, 'bars')

  for (const { points } of series) {
    const repeated = points.find(([x], index) => x === points[index - 1]?.[0])
    if (!repeated) continue

    const hint = 'Add the rows up first, or tell them apart with series.'
    throw badCall('chart', `got two bars for ${brief(categories[repeated[0]])}`, hint)
  }
}
