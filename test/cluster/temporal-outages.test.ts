import { Connection } from '@temporalio/client'
import { expect } from 'vitest'
import { eventually, type Project, test } from '../project.js'
import { useFleet } from './temporal-fleet.js'

const fleet = useFleet()

/** Runs a foreach whose shards wait until `trouble` lets them go. The run must come out as if nothing had happened. */
async function survives(project: Project, trouble: (letGo: () => void) => Promise<unknown>) {
  project.writeFlow({
    start: `this.items = [1, 2, 3, 4, 5, 6]; this.next(this.work, { foreach: 'items' })`,
    work: `note(Number(process.env.TEST_WORKER)); await appears('go'); console.log('made', current.input)
      this.value = [current.input, current.retryCount]`,
    'gather(inputs)': 'this.values = inputs.map((input) => input.value)',
  })

  const env = { ...fleet.env, TAPFLOW_TEMPORAL_LOST_AFTER: '5s' }
  const { ended } = project.start('run --on temporal --max-workers 3', { env })
  await eventually(() => fleet.home.notes().length >= 3, 60_000)
  await trouble(() => fleet.home.write({ go: '' }))

  const { code, output, stdout } = await ended
  expect(code, output).toBe(0)
  expect(stdout.match(/made \d/g)?.sort()).toEqual([1, 2, 3, 4, 5, 6].map((item) => `made ${item}`))
  expect(await project.artifacts('end', 'Sample/latest', fleet)).toMatchObject({
    values: [1, 2, 3, 4, 5, 6].map((item) => [item, 0]),
  })
}

test('a run finishes after a restart of Temporal', ({ project }) =>
  survives(project, async (letGo) => {
    await fleet.temporal.kill()
    letGo()
    await fleet.temporal.restart()
  }))

test('a run finishes after a restart of MinIO', ({ project }) =>
  survives(project, async (letGo) => {
    await fleet.minio.kill()
    letGo()
    await fleet.minio.restart()
  }))

test('an attempt that loses its runner every time fails in the end, and retry does not act', async ({ project }) => {
  project.writeFlow({
    '@retry start': `note(current.retryCount); process.kill(process.ppid, 'SIGKILL'); await sleep(1e6)`,
  })

  const { stderr } = await project.fails('run --on temporal', {
    env: { ...fleet.env, TAPFLOW_TEMPORAL_LOST_AFTER: '2s' },
  })

  expect(stderr).toMatch(/Step "start" .* failed.*\n.*LostError: Temporal gave up on it/)
  expect(new Set(fleet.home.notes())).toEqual(new Set([0]))
})

test("a worker that is told to stop hands its tasks on, and that is none of the step's attempts", ({ project }) =>
  survives(project, async (letGo) => {
    const { child, ended } = fleet.workers[fleet.home.notes()[0]]!
    child.kill('SIGTERM')

    const [{ code }] = await Promise.all([ended, fleet.addWorker()])
    expect(code).toBe(0)
    letGo()
  }))

test("a run finishes after kill -9 of a worker mid-task, and that is none of the step's attempts", ({ project }) =>
  survives(project, async (letGo) => {
    fleet.workers[fleet.home.notes()[0]]!.child.kill('SIGKILL')
    await eventually(() => fleet.home.notes().length > 3, 60_000)
    letGo()
  }))

test('a workflow that a worker cannot carry on says why, and does not hang in silence', async ({ project }) => {
  project.writeFlow({ start: '' })
  const { seen } = project.start('run --on temporal', { env: { ...fleet.env, TEMPORAL_TASK_QUEUE: 'stalled' } })
  await eventually(() => seen.stderr.includes('as the workflow'), 100_000)

  const connection = await Connection.connect({ address: fleet.temporal.address })
  const worker = { namespace: 'default', identity: 'older' }
  const service = connection.workflowService

  const poll = () => service.pollWorkflowTaskQueue({ ...worker, taskQueue: { name: 'stalled' } })
  const { taskToken } = await connection.withDeadline(Date.now() + 60_000, poll)
  await service.respondWorkflowTaskFailed({ ...worker, taskToken, failure: { message: 'Nondeterminism error' } })
  await connection.close()

  await expect.poll(() => seen.stderr, { timeout: 60_000 }).toMatch(/the workflow cannot go on.*Nondeterminism error/)
})
