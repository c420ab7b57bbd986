import { expect } from 'vitest'
import { delayMs } from '../../../plugins/retry/delay.js'
import { eventually, moduleOf, test } from '../../project.js'

const ALWAYS_FAILS = `note(current.retryCount); throw new Error('no luck')`

test('times: 3 is four attempts, counted from 0', async ({ project }) => {
  project.writeFlow({ '@retry start': ALWAYS_FAILS })

  expect((await project.fails('run')).stderr).toContain('no luck')
  expect(project.notes()).toEqual([0, 1, 2, 3])
})

test('times has no cap, and a failed attempt leaves nothing behind', async ({ project }) => {
  project.writeFlow({
    start: 'this.tries = []',
    '@retry({ times: 1000 }) work': `this.tries.push(current.retryCount); if (current.retryCount < 6) throw 'again'`,
  })

  expect(await project.result()).toEqual({ tries: [6] })
})

test('times: 0 shields a step from --with retry', async ({ project }) => {
  project.writeFlow({
    start: `if (current.retryCount === 0) throw new Error('once')`,
    '@retry({ times: 0 }) pay': ALWAYS_FAILS,
  })

  await project.fails('run --with retry')
  expect(project.notes()).toEqual([0])
})

test('a delay is none unless set, and is then waited for', async ({ project }) => {
  const failsTwice = `note(Date.now()); if (current.retryCount < 2) throw new Error('again')`
  project.writeFlow({
    "@retry({ delay: '300ms', backoff: 3, maxDelay: 0.4 }) start": failsTwice,
    '@retry({ minutesBetweenRetries: 0.001 }) minutes': `if (current.retryCount === 0) throw new Error('once')`,
    '@retry unset': `if (current.retryCount === 0) throw new Error('once')`,
  })
  project.write({
    'spy.ts': moduleOf(`export default definePlugin({ name: 'spy', setup({ hooks }) {
      hooks.taskEnd.tap(({ willRetry, retryAfterMs }) => willRetry && console.log('waits', retryAfterMs))
    } })`),
  })

  const { stdout } = await project.succeeds('run --with ./spy.ts')
  const [first, second, third] = project.notes()

  expect(stdout.match(/(?<=waits ).*/g)).toEqual(['300', '400', '60', '0'])
  expect(second - first).toBeGreaterThanOrEqual(299)
  expect(third - second).toBeGreaterThanOrEqual(399)
})

test('an unset delay is two minutes on a cluster, and one that is set holds there too', async ({ project }) => {
  const answers = await project.evaluate(`
    let handler
    const definitionOf = (extension) => extension[Symbol.for('tapflow.application')].definition
    definitionOf(definitionOf(retry).spec.plugin).spec.setup({ hooks: { attemptFailed: { tap: (tap) => (handler = tap) } } })

    return [{}, { delay: 0 }, { delay: '5s' }].map((options) => {
      const optionsOf = () => ({ times: 1, backoff: 1, ...options })
      return handler({ task: { attempt: 0, run: { remote: true }, optionsOf }, error: {} }).retryAfterMs
    })`)

  expect(answers).toEqual([120_000, 0, 5000])
})

test('a delay holds no worker, and a signal ends it', async ({ project }) => {
  project.writeFlow({
    start: 'this.next(this.waits, this.other)',
    "@retry({ delay: '30d' }) waits": `note('waits'); throw new Error('later'); this.next(this.join)`,
    other: `note('other'); this.next(this.join)`,
    'join(inputs)': '',
  })

  const { child, ended } = project.start('run --max-workers 1')
  await eventually(() => project.notes().includes('other'))
  child.kill('SIGTERM')

  expect((await ended).code).toBe(143)
  expect(project.notes()).toEqual(['waits', 'other'])
})

test('on and except list names, codes and kinds', async ({ project }) => {
  const coded = `throw Object.assign(new Error('x'), { code: 'EBUSY' })`
  const cases = [
    [`on: ['RangeError']`, `throw new RangeError('x')`, 2],
    [`on: ['EBUSY']`, coded, 2],
    [`on: ['exit']`, 'process.exit(3)', 2],
    [`on: ['timeout', 'TypeError']`, coded, 1],
    [`except: ['EBUSY']`, coded, 1],
    [`except: ['killed']`, `process.kill(process.pid, 'SIGKILL')`, 1],
    [`except: ['TypeError']`, coded, 2],
    [`on: ['error'], except: ['RangeError']`, `throw new RangeError('x')`, 1],
  ]
  const steps = cases.map(([options, body], index) => [
    `@retry({ ${options} }) case${index}`,
    `note(${index}); if (current.retryCount === 0) ${body}`,
  ])
  project.writeFlow({ start: '', ...Object.fromEntries(steps) })

  await project.succeeds('run --with catch')
  expect(project.notes()).toEqual(cases.flatMap(([, , attempts], index) => Array(attempts).fill(index)))
})

test('a NonRetryableError is never retried, and catch still sees it', async ({ project }) => {
  project.writeFlow(
    { start: `note(current.retryCount); throw new Declined('card')` },
    { prelude: `class Declined extends NonRetryableError { name = 'Declined' }` },
  )

  const { error } = await project.result('--with retry:on=Declined --with catch@start:var=error')

  expect(project.notes()).toEqual([0])
  expect(error).toMatchObject({ kind: 'error', name: 'Declined', message: 'card' })
})

test('backoff multiplies up to the longest wait, and jitter takes off up to half', () => {
  const backoff = { firstMs: 100, factor: 2, maxMs: 500, jitter: false }

  expect([0, 1, 2, 3, 5000].map((attempt) => delayMs(backoff, attempt, 0))).toEqual([100, 200, 400, 500, 500])
  expect([0, 1].map((random) => delayMs({ ...backoff, jitter: true }, 1, random))).toEqual([100, 200])
  expect(delayMs({ ...backoff, firstMs: 0 }, 5000, 0)).toBe(0)
})

test('on takes a class and a status, Retry-After is the least delay, and catch shows the status', async ({
  project,
}) => {
  const busy = (seconds) => `throw Object.assign(new Busy('later'), { status: 429, retryAfter: ${seconds} })`
  project.writeFlow(
    { "@retry({ times: 1, on: [ApiError], maxDelay: '50ms' }) start": busy(3600), other: busy(0.1) },
    { prelude: 'class ApiError extends Error {}\nclass Busy extends ApiError {}' },
  )
  project.write({
    'spy.ts': moduleOf(`export default definePlugin({ name: 'spy', setup({ hooks }) {
      hooks.taskEnd.tap(({ willRetry, retryAfterMs }) => willRetry && note(retryAfterMs))
    } })`),
  })

  const { error } = await project.result('--with ./spy.ts --with retry:on=429,times=1 --with catch:var=error')

  expect(project.notes()).toEqual([50, 100])
  expect(error).toBe(null)
  expect(await project.evaluate(`return (await new Client().task('Sample/1/other/2')).data.error.status`)).toBe(429)
})
