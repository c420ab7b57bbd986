import { createHash } from 'node:crypto'
import fs from 'node:fs'
import type { Payload } from '@temporalio/client'
import { expect } from 'vitest'
import { workerConverter } from '../../plugins/temporal/stored-payloads.js'
import { MAX_SPLITS } from '../../plugins/temporal/workflows/contract.js'
import { DiskBackend } from '../../runtime/store/disk.js'
import { type Project, test } from '../project.js'

const payloadOf = (value: unknown) => ({
  metadata: { encoding: Buffer.from('json/plain') },
  data: Buffer.from(JSON.stringify(value)),
})

const packOf = (task: number) => createHash('md5').update(String(task)).digest().readBigUInt64BE().toString(36)
const inputsOf = (length: number) => payloadOf(Array.from({ length }, (_, task) => [task, packOf(task)]))
const textsOf = (payloads: Payload[]) => payloads.map(({ metadata, data }) => `${metadata!.encoding} ${data}`)

function workerOf(project: Project, folder = 'store') {
  const backend = new DiskBackend(project.path(folder))
  const [first, second] = workerConverter(backend).payloadCodecs!

  return {
    run: { store: backend.location, pathspec: 'Sample/1' },
    encode: async (payloads: Payload[]) => second!.encode(await first!.encode(payloads)),
    decode: async (payloads: Payload[]) => first!.decode(await second!.decode(payloads)),
  }
}

test("the widest join's order leaves only a reference with Temporal, and comes back the same", async ({ project }) => {
  const { run, encode } = workerOf(project)
  const given = [payloadOf(run), inputsOf(MAX_SPLITS)]
  const encoded = await encode(given)

  expect(encoded.map(({ data }) => data?.length)).toEqual([given[0]!.data.length, undefined])
  expect(textsOf(await workerOf(project).decode(encoded))).toEqual(textsOf(given))
})

test("a small payload stays readable to Temporal's own tools", async ({ project }) => {
  const { run, encode } = workerOf(project)
  const given = [payloadOf(run), payloadOf({ step: 'start' })]

  expect(await encode(given)).toEqual(given)
})

test("a worker of another store neither keeps nor looks for a run's payloads", async ({ project }) => {
  const [own, other] = [workerOf(project), workerOf(project, 'other')]
  const given = [payloadOf(own.run), inputsOf(5000)]

  expect(textsOf(await own.decode(await other.encode(given)))).toEqual(textsOf(given))
  expect(project.has('other/flows')).toBe(false)
  await expect(other.decode(await own.encode(given))).rejects.toThrow('its own TEMPORAL_TASK_QUEUE')
})

test('a payload that is damaged or missing is named', async ({ project }) => {
  const { run, encode, decode } = workerOf(project)
  const encoded = await encode([payloadOf(run), inputsOf(5000)])
  const folder = project.path('store/flows/Sample/1/payloads')
  const file = `${folder}/${fs.readdirSync(folder)[0]}`

  fs.truncateSync(file, 100)
  await expect(decode(encoded)).rejects.toThrow(`${file} is damaged`)

  fs.rmSync(file)
  await expect(decode(encoded)).rejects.toThrow(`${file} is missing`)
})
