import { expect } from 'vitest'
import { eventually, isRunning, test } from '../../../project.js'

const prelude = `import { spawn } from 'node:child_process'`
const WITH_CHILD = `note([process.pid, spawn('sleep', ['600']).pid])`

/** One branch listens for the abort, and one is deaf to everything. Each has a child. */
async function startBusyRun(project) {
  project.writeFlow(
    {
      start: 'this.next(this.polite, this.deaf)',
      polite: `current.signal.onabort = () => fs.writeFileSync('aborted', '')
        ${WITH_CHILD}; await appears('never'); this.next(this.gather)`,
      '@retry deaf': `process.on('SIGTERM', () => {}); ${WITH_CHILD}; for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)`,
      'gather(inputs)': '',
    },
    { prelude },
  )

  const running = project.start('run')
  await eventually(() => project.notes().length === 2)
  return running
}

const allEnded = (project) => eventually(() => !project.notes().flat().some(isRunning))

test.for([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s aborts current.signal, ends the workers and cancels the run', async ([signal, code], { project }) => {
  const { child, ended } = await startBusyRun(project)

  child.kill(signal)

  expect((await ended).code).toBe(code)
  expect(project.has('aborted')).toBe(true)
  expect(project.notes()).toHaveLength(2)
  expect(await project.json('runs Sample')).toMatchObject([{ status: 'cancelled' }])
  await allEnded(project)
})

test('after kill -9 of the supervisor, workers and their children end, and the run reads crashed', async ({
  project,
}) => {
  const { child, ended } = await startBusyRun(project)

  child.kill('SIGKILL')
  await ended

  await allEnded(project)
  expect(await project.json('runs Sample')).toMatchObject([{ status: 'crashed' }])
})

test('a run leaves no process behind, but for one that left its group', async ({ project }) => {
  project.writeFlow(
    {
      start: WITH_CHILD,
      end: `const child = spawn('sleep', ['600'], { detached: true, stdio: 'inherit' }); child.unref(); note(child.pid)`,
    },
    { prelude },
  )

  await project.succeeds('run')

  const [inGroup, detached] = project.notes()
  expect(isRunning(detached)).toBe(true)
  process.kill(detached, 'SIGKILL')
  await eventually(() => !inGroup.some(isRunning))
})

test('a reader that has stalled does not hold up a cancel', async ({ project }) => {
  project.writeFlow({ start: `for (let i = 0; ; i++) { console.log('x'.repeat(999)); if (i === 1200) note('full') }` })
  const { child } = project.start('run')
  child.stdout.pause()

  await eventually(() => project.notes().length > 0)
  child.kill('SIGTERM')

  expect(await eventually(() => child.exitCode, 20_000)).toBe(143)
  expect(await project.json('runs Sample')).toMatchObject([{ status: 'cancelled' }])
})
