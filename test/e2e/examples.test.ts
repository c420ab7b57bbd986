import { expect } from 'vitest'
import { addExamples } from '../example-project.js'
import { eventually, test } from '../project.js'

const STATISTICS = 'run examples/statistics/flow.ts'

test('statistics summarises each group, in the order of the file', async ({ project }) => {
  addExamples(project)
  await project.succeeds(STATISTICS)

  const { summaries } = await project.artifacts('end', 'Statistics/latest')
  expect(summaries.map(({ group }) => group)).toEqual(['Harbour', 'Ridge, north', 'Château', 'Salt Flat'])
  expect(summaries[3]).toEqual({ group: 'Salt Flat', count: 5, missing: 0, min: 0, median: 3, mean: 3, max: 6.5 })
})

test('statistics reads a file as a spreadsheet saves it', async ({ project }) => {
  const text = '\ufeffSales in May\r\n\r\nShop;Amount\r\nCafé;1.234,5\r\nCafé;\r\nCafé;0,5\r\n;\r\n'
  addExamples(project)
  project.write({ 'sales.csv': Buffer.from(text, 'utf16le') })
  await project.succeeds(`${STATISTICS} --csv sales.csv --group-by shop --column amount`)

  const { summaries } = await project.artifacts('end', 'Statistics/latest')
  expect(summaries).toEqual([
    { group: 'Café', count: 2, missing: 1, min: 0.5, median: 617.5, mean: 617.5, max: 1234.5 },
  ])
})

test('statistics does not guess at a number that reads two ways', async ({ project }) => {
  addExamples(project)
  project.write({ 'unclear.csv': 'station;rainfall\nHarbour;1,234\n' })

  const { stderr } = await project.fails(`${STATISTICS} --csv unclear.csv`)
  expect(stderr).toContain('Line 2: "1,234" reads two ways')

  const { stdout } = await project.succeeds(`${STATISTICS} --csv unclear.csv --decimal point`)
  expect(stdout).toContain('1234.00')
})

test('statistics warns of groups whose names look alike', async ({ project }) => {
  addExamples(project)
  project.write({ 'typed.csv': 'station,rainfall\nHarbour,1\nHARBOUR.,2\nRidge,3\n' })

  const { stderr } = await project.succeeds(`${STATISTICS} --csv typed.csv`)
  expect(stderr).toContain('["Harbour","HARBOUR."] count as separate groups')
})

test('flaky-source outlasts errors and a hang, gives up on one station and stops its server', async ({ project }) => {
  addExamples(project)
  const { stderr } = await project.succeeds('run examples/flaky-source/flow.ts')
  const { report, address } = await project.artifacts('end', 'FlakySource/latest')

  expect(stderr).toContain('timed out')
  expect(report).toEqual([
    expect.stringMatching(/^Harbour: 401\.0 mm/),
    'Ridge, north: 625.0 mm on attempt 3',
    expect.stringMatching(/^Château: 315\.0 mm on attempt [23]$/),
    'Salt Flat: gave up, the source answered 503',
  ])

  await eventually(async () => (await fetch(address).catch(() => 'closed')) === 'closed')
})

test('the fallback example fails by itself, and finishes with retry and fallback', async ({ project }) => {
  addExamples(project)

  const { stderr } = await project.fails('run examples/fallback/flow.ts')
  expect(stderr).toContain(project.placeOf('throw new RangeError', 'examples/fallback/flow.ts'))

  await project.succeeds('run examples/fallback/flow.ts --with retry --with fallback:indicator=failed')
  const artifacts = await project.artifacts('end', 'TypicalRainfall/latest')
  expect(artifacts.failed).toBe(true)
  expect(artifacts).not.toHaveProperty('geometricMean')
})

test('sweep ranks every pair of weights that its config lists', async ({ project }) => {
  addExamples(project)
  await project.succeeds('run examples/sweep/flow.ts')

  // With these weights the forecast is the last reading, and the 16 changes in rainfall.csv add up to 185.6.
  const { ranking } = await project.artifacts('end', 'Sweep/latest')
  expect(ranking).toHaveLength(12)
  expect(ranking.find(({ level, trend }) => level === 1 && trend === 0).error).toBeCloseTo(185.6 / 16)

  // A straight line is missed only once by a forecast that follows the trend in full.
  project.write({ 'line.csv': 'station,rainfall\nA,10\nA,20\nA,30\nA,40\nA,50\n' })
  const { stdout } = await project.succeeds(
    'run examples/sweep/flow.ts --quiet --csv line.csv --config-set sweep.show=1',
  )
  expect(stdout).toBe('Forecast of rainfall by station: best of 12\nlevel 1, trend 1: off by 2.50\n')
})
