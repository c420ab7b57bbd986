// The run's workflow against a server with its usual limits. Stand-ins make the attempts, and give their packs names so
// long that a few hundred tasks weigh as much as some hundred thousand real ones.
import { createHash } from 'node:crypto'
import path from 'node:path'
import { Client } from '@temporalio/client'
import { bundleWorkflowCode, DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker'
import { afterAll, beforeAll, expect } from 'vitest'
import type { GraphStep } from '../../core/graph/graph.js'
import { workerConverter } from '../../plugins/temporal/stored-payloads.js'
import { type RunActivities, recordQueue, type Tuning } from '../../plugins/temporal/workflows/contract.js'
import type { RemoteOrder, RemoteStart } from '../../runtime/index.js'
import { DiskBackend } from '../../runtime/store/disk.js'
import { CHECKOUT, type Project, test } from '../project.js'
import { startTemporal } from './servers.mjs'

const STEPS = [
  { name: 'start', next: { kind: 'foreach', target: 'work' }, closedBy: 'end' },
  { name: 'work', next: { kind: 'linear', target: 'end' } },
  { name: 'end', isJoin: true, next: { kind: 'end' } },
] as GraphStep[]

const logger = new DefaultLogger('ERROR')
Runtime.install({ logger })

let server: Awaited<ReturnType<typeof startTemporal>>
let connection: NativeConnection
let workflowBundle: { code: string }

beforeAll(async () => {
  server = await startTemporal()
  connection = await NativeConnection.connect({ address: server.address })
  workflowBundle = await bundleWorkflowCode({ workflowsPath: path.join(CHECKOUT, 'dist/workflows.cjs'), logger })
})

afterAll(async () => {
  await connection?.close()
  await server?.stop()
})

/** A text that compression hardly shortens. */
const noise = (seed: number, bytes: number) =>
  createHash('shake256', { outputLength: bytes }).update(String(seed)).digest('base64')

/** Runs a foreach to its end, and gives the order of its join and the workflow's last history. */
async function drive(
  project: Project,
  count: number,
  packOf: (task: number) => string,
  maxWorkers: number,
  tuning?: Tuning,
) {
  const backend = new DiskBackend(project.path('store'))
  const taskQueue = path.basename(project.root)
  let join: RemoteOrder | undefined

  const activities: Partial<RunActivities> = {
    beginRun: async () => {},
    recordRun: async (_, cursor) => cursor,
    finishRun: async () => {},

    async attempt(_, order) {
      if (order.task.step === 'end') join = order
      return { pack: packOf(order.task.id), status: 'succeeded', next: { count } }
    },
  }

  const shared = { connection, activities, dataConverter: workerConverter(backend) }
  const steps = await Worker.create({ ...shared, taskQueue, workflowBundle })
  const records = await Worker.create({ ...shared, taskQueue: recordQueue(taskQueue) })

  const limits = { maxWorkers, maxSplits: 1e5, keepGoing: false }
  const start: RemoteStart = { pathspec: 'Sample/1', steps: STEPS, limits, cursor: '' }
  const args = [{ store: backend.location, start, tuning }]
  const options = { workflowId: taskQueue, taskQueue, args, workflowExecutionTimeout: '4 minutes' } as const
  const handle = await new Client({ connection }).workflow.start('tapflowRun', options)

  expect(await steps.runUntil(records.runUntil(handle.result()))).toEqual({ status: 'succeeded' })
  return { join: join!, history: await handle.fetchHistory() }
}

test("a run goes on where a new history's state and a join's order are each over 2 MB", async ({ project }) => {
  const packOf = (task: number) => (task === 1 ? 'pack' : noise(task, 400_000))
  const { join, history } = await drive(project, 12, packOf, 8, { historyEvents: 1 })

  expect(history.events![0]!.workflowExecutionStartedEventAttributes!.continuedExecutionRunId).toBeTruthy()
  expect(join.task.inputs.map(([task, pack]) => pack === packOf(task))).toEqual(Array(12).fill(true))
})

test('a run goes on where the orders that are due at once are over 4 MB together', async ({ project }) => {
  // Each shard's order names its parent's pack twice, and is just too small to be compressed.
  const packOf = (task: number) => (task === 1 ? noise(task, 5900) : 'pack')
  const { join, history } = await drive(project, 280, packOf, 280)

  expect(join.task.inputs).toHaveLength(280)
  await Worker.runReplayHistory(
    { workflowBundle, dataConverter: workerConverter(new DiskBackend(project.path('store'))) },
    history,
  )
})
