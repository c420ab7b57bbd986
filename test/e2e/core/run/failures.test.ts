import { expect } from 'vitest'
import { test } from '../../../project.js'

/** A foreach whose shards each run one of these bodies. */
function shardsOf(bodies, head = 'work') {
  return {
    start: `this.items = [...Array(${bodies.length}).keys()]; this.next(this.work, { foreach: 'items' })`,
    [head]: bodies.map((body, index) => `if (current.index === ${index}) { ${body} }`).join('\n'),
    'gather(inputs)': 'note(inputs.map((input) => input.problem))',
  }
}

const CAUGHT = `@catchError({ var: 'problem' }) work`

test('a failure names the step, and the frames are the lines and methods that the user wrote', async ({ project }) => {
  project.writeFlow(
    { start: 'await this.average()' },
    { fields: `async average(): Promise<number> {\nawait sleep(1)\nthrow new RangeError('no rows')\n}` },
  )

  const { stderr } = await project.fails('run')

  expect(stderr).toContain('Step "start"')
  expect(stderr).toContain('RangeError: no rows')
  expect(stderr.match(/^\s+at .*/gm).map((frame) => frame.trim().replace(/:\d+\)$/, ')'))).toEqual([
    `at average (${project.path(project.placeOf('no rows'))})`,
    `at async start (${project.path(project.placeOf('this.average'))})`,
  ])
})

test('a message that is huge, or holds frames itself, leaves the real frames as they are', async ({ project }) => {
  project.writeFlow(
    shardsOf([
      `throw new Error('x'.repeat(300_000))`,
      `throw new Error('said:\\n  at node:internal/a\\n  at tool.js')`,
    ]),
  )

  const { stderr } = await project.fails('run --keep-going --quiet')

  expect(stderr).toContain(project.placeOf('300_000'))
  expect(stderr.match(/at tool\.js/g)).toHaveLength(1)
})

test('whatever is thrown fails the attempt', async ({ project }) => {
  const values = [`'plain text'`, 'undefined', 'null', '0', '{ status: 503 }', `Symbol('odd')`, 'Object.create(null)']
  project.writeFlow(
    shardsOf(
      values.map((value) => `throw ${value}`),
      CAUGHT,
    ),
  )

  await project.succeeds('run --max-workers 2')

  expect(project.notes()[0].map(({ message }) => message)).toEqual([
    'plain text',
    'undefined',
    'null',
    '0',
    '{ status: 503 }',
    'Symbol(odd)',
    '[Object: null prototype] {}',
  ])
})

test('an exit, a signal, a lack of memory and a dead promise each fail with their cause', async ({ project }) => {
  const bodies = [
    'process.exit(0)',
    'process.exit(7)',
    `process.kill(process.pid, 'SIGKILL')`,
    'const kept = []; for (;;) kept.push(new Array(1e6).fill(0.5))',
    'await new Promise(() => {})',
  ]
  project.writeFlow(shardsOf(bodies, CAUGHT))

  await project.succeeds('run', { env: { NODE_OPTIONS: '--max-old-space-size=128' } })

  expect(project.notes()[0]).toMatchObject([
    { kind: 'exit', exitCode: 0 },
    { kind: 'exit', exitCode: 7, stack: expect.stringContaining(project.placeOf('exit(7)')) },
    { kind: 'killed', signal: 'SIGKILL' },
    { kind: 'killed', name: 'OutOfMemoryError' },
    { kind: 'error', code: 'never-settles' },
  ])
})

test('under a timeout, a promise that never settles ends as a timeout', async ({ project }) => {
  project.writeFlow(shardsOf(['await new Promise(() => {})'], `@timeout({ seconds: 0.2 }) ${CAUGHT}`))

  await project.succeeds('run')

  expect(project.notes()[0]).toMatchObject([{ kind: 'timeout' }])
})

test("the supervisor exits when the run ends, whatever timers the flow's module started", async ({ project }) => {
  project.writeFlow({ start: 'this.answer = 42' }, { prelude: 'setInterval(() => {}, 1000)' })

  expect(await project.result()).toEqual({ answer: 42 })
})

const ONE_BRANCH_FAILS = {
  start: 'this.next(this.bad, this.slow)',
  bad: `await appears('began'); throw new Error('broken'); this.next(this.gather)`,
  slow: `fs.writeFileSync('began', ''); await appears('failed'); this.kept = true`,
  later: `note('later')`,
  'gather(inputs)': `note('gather')`,
}

test.for([
  ['no new task starts', 'run', []],
  ['--keep-going runs all that does not depend on it', 'run --keep-going', ['later']],
])('after a failure, running tasks finish and are stored, and %s', async ([, command, notes], { project }) => {
  project.writeFlow(ONE_BRANCH_FAILS)
  const { child, seen, ended } = project.start(command)
  child.stderr.on('data', () => seen.stderr.includes('broken') && project.write({ failed: '' }))

  expect((await ended).code).toBe(1)
  expect(await project.artifacts('slow')).toEqual({ kept: true })
  expect(project.notes()).toEqual(notes)
})

test('a stray error fails the running attempt', async ({ project }) => {
  const bodies = [
    `setTimeout(() => { throw new Error('from a timer') }); await appears('never')`,
    `Promise.reject(new Error('not awaited'))`,
  ]
  project.writeFlow(shardsOf(bodies, CAUGHT))

  await project.succeeds('run')

  expect(project.notes()[0]).toMatchObject([{ message: 'from a timer' }, { message: 'not awaited' }])
})

test('a stray error that a finished task caused is a warning', async ({ project }) => {
  project.writeFlow(
    {
      start: `new Promise((resolve) => { trigger = resolve }).then(() => { throw new Error('too late') })`,
      end: 'trigger?.(); await sleep(1)',
    },
    { prelude: 'let trigger' },
  )

  const { stderr } = await project.succeeds('run')

  expect(stderr).toMatch(/warning: Sample\/1\/start\/1 had already finished.*too late/)
})
