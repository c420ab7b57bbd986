import { expect } from 'vitest'
import { addExamples } from '../example-project.js'
import { eventually, test } from '../project.js'

test('each event runs ingest, train and predict, whether it was emitted or posted', async ({ project }) => {
  addExamples(project)
  project.write({ 'rising.csv': 'station;rainfall\r\nQuay;10\r\nQuay;20\r\nQuay;30\r\n' })
  for (const name of ['ingest', 'train', 'predict']) await project.succeeds(`deploy examples/chain/${name}.ts`)

  const forecastOf = async (id: number) => {
    const hasEnded = (run) => run.pathspec === `Predict/${id}` && run.status === 'succeeded'
    await eventually(async () => (await project.json('runs')).some(hasEnded))

    return (await project.artifacts('end', `Predict/${id}`)).forecast
  }

  await project.succeeds('emit rainfall.updated')
  const { seen } = project.start('serve --port 0')
  expect(Object.keys(await forecastOf(1))).toEqual(['Harbour', 'Ridge, north', 'Château', 'Salt Flat'])

  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(seen.output)
  const post = async (name: string, payload: object) => {
    const body = JSON.stringify({ name, payload })

    return (await fetch(`${url}/events`, { method: 'POST', headers: { 'content-type': 'application/json' }, body }))
      .status
  }

  expect(await post('', {})).toBe(400)
  expect(await post('deep', { list: JSON.parse('['.repeat(300) + ']'.repeat(300)) })).toBe(400)
  expect(await post('rainfall.updated', { path: 'x'.repeat(2 ** 20) })).toBe(413)
  expect(await post('rainfall.updated', { path: project.path('rising.csv') })).toBe(202)
  expect(await forecastOf(2)).toEqual({ Quay: expect.closeTo(28.9) })
})
