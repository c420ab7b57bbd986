// A stranger's executor on `jobExecutor`, whose jobs are local processes.
import fs from 'node:fs'
import { expect } from 'vitest'
import { CLI, eventually, isRunning, type Project, test } from '../../project.js'

/** Makes the attempts at `start` as jobs. `changes` replaces functions of the service. */
function withJobs(project: Project, changes = ''): string[] {
  project.write({
    'jobs.ts': `import { spawn } from 'node:child_process'
      import fs from 'node:fs'
      import { createInterface } from 'node:readline'
      import { definePlugin } from 'tapflow'
      import { jobExecutor } from 'tapflow/backend'

      const service = {
        submit: ({ args }) => spawn(process.execPath, [${JSON.stringify(CLI)}, ...args], {
          env: { ...process.env, IN_JOB: 'yes', TAPFLOW_CACHE: ${JSON.stringify(project.path('.cache'))} },
        }),
        async watch(child, { log }) {
          for await (const line of createInterface({ input: child.stdout })) for (const _ of [1, 2]) await log(line)
        },
        cancel(child) {
          fs.appendFileSync('cancels', 'x')
          child.kill()
        },
      }

      export default definePlugin({ name: 'jobs', setup({ hooks, engine, addExecutor }) {
        hooks.plan.tap(({ plan }) => engine.ship(plan))
        hooks.launch.tap(({ task, launch }) => { if (task.stepName === 'start') launch.executor = 'jobs' })
        addExecutor('jobs', jobExecutor({ ...service, ${changes} }))
      } })`,
  })

  return ['run', '--with', './jobs.ts']
}

function storedAttempts(project: Project) {
  return fs.readdirSync(project.path('.tapflow'), { recursive: true }).filter((file) => file.includes('/sent/'))
}

test('a job gives its artifacts and its output, each line once, and leaves nothing behind', async ({ project }) => {
  project.writeFlow({ start: `this.place = process.env.IN_JOB; console.log('to-out'); console.error('to-err')` })

  const { stdout, stderr } = await project.succeeds(withJobs(project))

  expect(await project.artifacts()).toEqual({ place: 'yes' })
  expect([stdout.match(/to-\w+/g), stderr.match(/to-\w+/g)]).toEqual([['to-out'], ['to-err']])
  expect(project.read('cancels')).toBe('x')
  expect(storedAttempts(project)).toEqual([])
})

test('a job keeps its timeout', async ({ project }) => {
  project.writeFlow({ '@timeout({ seconds: 1 }) start': 'await sleep(100_000)' })

  await project.fails(withJobs(project))

  expect((await project.json('status Sample')).failures[0].error.kind).toBe('timeout')
})

test('a cancel stops the job, though watch takes no notice of it', async ({ project }) => {
  project.writeFlow({ start: 'note([process.pid, process.ppid]); await sleep(100_000)' })
  const { child, ended } = project.start(withJobs(project, 'watch: () => new Promise(() => {})'))
  const pids = await eventually(() => project.notes()[0], 60_000)

  child.kill('SIGINT')

  expect((await ended).code).toBe(130)
  expect(project.read('cancels')).toBe('x')
  await eventually(() => !pids.some(isRunning))
  expect(storedAttempts(project)).toEqual([])
})

test("a job without a result fails in the service's words, and may be kept", async ({ project }) => {
  project.writeFlow({ start: '' })
  const changes = `submit: () => 7, async watch(id, { log }) {
    for (const _ of [1, 2]) await log('node is draining', 'line-1')
    return { name: 'job ' + id, keep: true, error: { kind: 'killed', name: 'EvictedError', message: 'it was evicted' } }
  }`

  const { stderr } = await project.fails(withJobs(project, changes))

  expect(stderr).toContain('EvictedError: it was evicted (job 7)')
  expect(stderr.match(/node is draining/g)).toHaveLength(1)
  expect(project.has('cancels')).toBe(false)
})

test('a job that cannot be submitted fails its attempt, and leaves nothing in the store', async ({ project }) => {
  project.writeFlow({ start: '' })

  const { stderr } = await project.fails(withJobs(project, `submit() { throw new Error('the queue is closed') }`))

  expect(stderr).toContain('the queue is closed')
  expect(storedAttempts(project)).toEqual([])
})
