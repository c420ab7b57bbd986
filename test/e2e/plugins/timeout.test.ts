import { expect } from 'vitest'
import { eventually, isRunning, moduleOf, test } from '../../project.js'

const FOR_EVER = 'await sleep(1e9)'

test('a timeout stops a busy loop and a child process that ignores SIGTERM', async ({ project }) => {
  project.writeFlow(
    {
      '@timeout({ seconds: 1.5 }) start': `
        note(process.pid); note(spawn('sh', ['-c', 'trap "" TERM; sleep 300']).pid)
        for (;;);`,
    },
    { prelude: `import { spawn } from 'node:child_process'` },
  )

  expect((await project.fails('run')).stderr).toMatch(/timed out|timeout/i)
  expect(project.notes()).toHaveLength(2)
  await eventually(() => !project.notes().some(isRunning))
})

test('current.signal aborts, and the step cannot swallow that', async ({ project }) => {
  project.writeFlow({
    start: `try { await sleep(1e9, 0, { signal: current.signal }) } catch { note('aborted'); this.swallowed = true }`,
  })

  const result = await project.result('--with timeout@start:seconds=1.5 --with catch@start:var=error')

  expect(project.notes()).toEqual(['aborted'])
  expect(result).toEqual({ error: expect.objectContaining({ kind: 'timeout' }) })
})

test('the timeout decides for a promise that never settles, and for a step that exits or ends late', async ({
  project,
}) => {
  const late = (name) => `@catchError({ var: '${name}' }) @timeout({ seconds: 0.1 }) `
  project.writeFlow({
    [`${late('stuck')} start`]: 'await new Promise(() => {})',
    [`${late('exited')} exit`]: `current.signal.onabort = () => process.exit(0); ${FOR_EVER}`,
    [`${late('ended')} end`]: `await new Promise((resolve) => { current.signal.onabort = resolve })`,
  })

  const kinds = Object.values(await project.result()).map(({ kind }) => kind)

  expect(kinds).toEqual(['timeout', 'timeout', 'timeout'])
})

test('a timeout covers the decorators, outer ones too', async ({ project }) => {
  project.writeFlow(
    { "@catchError({ var: 'error' }) @slow @timeout({ seconds: 0.2 }) start": '' },
    { prelude: `const slow = stepDecorator({ name: 'slow', async after() { ${FOR_EVER} } })` },
  )

  expect((await project.result()).error.kind).toBe('timeout')
})

test('each attempt has the whole time, counted from its start and not from its wait', async ({ project }) => {
  project.writeFlow({
    start: 'this.next(this.slow, this.queued)',
    '@retry({ times: 1 }) @timeout({ seconds: 2 }) slow': `
      if (current.retryCount === 0) ${FOR_EVER}
      this.retried = true; this.next(this.join)`,
    '@timeout({ seconds: 1.9 }) queued': 'this.ran = true; this.next(this.join)',
    'join(inputs)': 'this.mergeArtifacts(inputs)',
  })

  expect(await project.result('--max-workers 1')).toEqual({ retried: true, ran: true })
})

test('the options add up, 30 days work, and a shorter limit from a plugin stays', async ({ project }) => {
  project.writeFlow({
    '@timeout({ hours: 720, minutes: 1, seconds: 0.5 }) start': 'await sleep(50)',
    '@timeout({ hours: 1 }) end': '',
  })
  project.write({
    'spy.ts': moduleOf(`export default definePlugin({ name: 'spy', setup({ hooks }) {
      hooks.launch.tap(({ launch }) => note(launch.timeoutMs))
    } })`),
    'cap.ts': moduleOf(`export default definePlugin({ name: 'cap', before: ['timeout'], setup({ hooks }) {
      hooks.launch.tap(({ task, launch }) => { if (task.stepName === 'end') launch.timeoutMs = 60_000 })
    } })`),
  })

  expect((await project.succeeds('run --with ./spy.ts --with ./cap.ts')).stderr).not.toMatch(/overflow/i)
  expect(project.notes()).toEqual([30 * 86_400_000 + 60_500, 60_000])
})
