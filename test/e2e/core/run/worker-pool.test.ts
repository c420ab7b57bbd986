import { expect, vi } from 'vitest'
import { eventually, moduleOf, test } from '../../../project.js'

/** `meet(n)` returns once n attempts have called it, so they must all be running at once. */
const MEET = `const meet = async (count) => {
  fs.appendFileSync('met', '.')
  while (fs.statSync('met').size < count) await sleep(20)
}`

const IS_WORKER = `process.argv[1].endsWith('worker.cjs')`

const foreach = (count, step = 'work') =>
  `this.items = [...Array(${count}).keys()]; this.next(this.${step}, { foreach: 'items' })`

/** Writes `./gate.ts`, a plugin with these taps. */
function writePlugin(project, taps) {
  project.write({ 'gate.ts': moduleOf(`export default definePlugin({ name: 'gate', setup({ hooks }) { ${taps} } })`) })
}

test('16 tasks run at once by default, and no more', async ({ project }) => {
  project.writeFlow(
    { start: foreach(20), work: 'note(1); await meet(16); note(-1)', 'gather(inputs)': '' },
    { prelude: MEET },
  )

  await project.succeeds('run')

  let running = 0
  expect(Math.max(...project.notes().map((change) => (running += change)))).toBe(16)
})

test('plain, retried, isolated and gang tasks all overlap', async ({ project }) => {
  const meeting = 'await meet(16); note(process.pid)'
  project.writeFlow(
    {
      start: 'this.next(this.a, this.b, this.c)',
      a: foreach(8, 'flaky'),
      '@retry flaky': `if (current.index < 3 && current.retryCount === 0) throw new Error('once'); ${meeting}`,
      'joinA(inputs)': 'this.next(this.gather)',
      b: foreach(4, 'alone'),
      '@isolated alone': meeting,
      'joinB(inputs)': 'this.next(this.gather)',
      c: 'this.next(this.member, { numParallel: 4 })',
      member: meeting,
      'joinC(inputs)': '',
      'gather(inputs)': '',
    },
    { prelude: MEET },
  )

  await project.succeeds('run')

  expect(new Set(project.notes()).size).toBe(16)
})

test('a worker that dies while idle is replaced, and no task fails', async ({ project }) => {
  writePlugin(
    project,
    `hooks.launch.tap(({ task }) => task.stepName === 'end' ? (note('held'), appears('go')) : undefined)`,
  )
  project.writeFlow({ start: 'note(process.pid)', end: 'note(process.pid)' })
  const { ended } = project.start('run --with ./gate.ts')

  await eventually(() => project.notes().includes('held'))
  const [first] = project.notes()
  process.kill(first, 'SIGKILL')
  // It shows as a zombie some milliseconds before its supervisor can hear of it, so wait until it has been collected.
  await vi.waitFor(() => expect(() => process.kill(first, 0)).toThrow('ESRCH'), { timeout: 30_000 })
  project.write({ go: '' })

  expect((await ended).code).toBe(0)
  expect(project.notes()[2]).not.toBe(first)
})

test.for([
  ['throws', `throw new Error('only here')`, 'only here'],
  ['exits', 'process.exit(3)', 'code 3 as it loaded the flow'],
  ['is killed', `process.kill(process.pid, 'SIGKILL')`, 'SIGKILL'],
])('a module that %s only in workers fails each attempt, with the cause', async ([, code, cause], { project }) => {
  project.writeFlow({ '@retry({ times: 1 }) start': '' }, { prelude: `if (${IS_WORKER}) ${code}` })

  const { stderr } = await project.fails('run')

  expect(stderr).toContain('attempt 1 failed')
  expect(stderr).toContain(cause)
})

test('where further workers cannot start, the run warns once and goes on with those it has', async ({ project }) => {
  project.writeFlow(
    {
      start: `fs.writeFileSync('taken', ''); ${foreach(3)}`,
      work: `await appears('go')`,
      'gather(inputs)': '',
    },
    { prelude: `if (fs.existsSync('taken')) throw new Error('the port is taken')` },
  )
  const { seen, ended } = project.start('run')

  await eventually(() => seen.stderr.includes('the port is taken'), 20_000)
  project.write({ go: '' })

  expect((await ended).code).toBe(0)
  expect(seen.stderr.match(/warning: /g)).toHaveLength(1)
})

test('one taskEnd follows each launch, however the attempt ends', async ({ project }) => {
  writePlugin(
    project,
    `hooks.launch.tap(({ task }) => {
      note(['launch', task.pathspec, task.attempt])
      if (task.taskId === '2') throw new Error('not this one')
    })
    hooks.taskEnd.tap(({ task }) => note(['end', task.pathspec, task.attempt]))`,
  )
  project.writeFlow({
    start: foreach(6),
    '@retry({ times: 1 }) work': 'if (current.index === 1) process.exit(1)',
    'gather(inputs)': '',
  })

  for (const flags of ['', '--keep-going']) await project.fails(`run --with ./gate.ts ${flags}`)

  const attemptsAt = (hook) => project.notes().flatMap(([name, ...attempt]) => (name === hook ? [`${attempt}`] : []))
  expect(attemptsAt('launch').length).toBeGreaterThan(14)
  expect(attemptsAt('end').sort()).toEqual(attemptsAt('launch').sort())
})

test('a cancel ends a retry delay and a waiting launch tap', async ({ project }) => {
  writePlugin(
    project,
    `hooks.launch.tap(({ task }) => task.stepName === 'held' ? new Promise(() => {}) : undefined)
    hooks.taskEnd.tap(({ task, status }) => note([task.stepName, status]))`,
  )
  project.writeFlow({
    start: 'this.next(this.held, this.flaky)',
    held: 'this.next(this.gather)',
    '@retry({ delay: 3600 }) flaky': `throw new Error('not yet')`,
    'gather(inputs)': '',
  })
  const { child, seen, ended } = project.start('run --with ./gate.ts')

  await eventually(() => seen.stderr.includes('trying again'))
  child.kill('SIGINT')

  expect((await ended).code).toBe(130)
  expect(project.notes()).toEqual([
    ['start', 'succeeded'],
    ['flaky', 'failed'],
    ['held', 'cancelled'],
  ])
  expect(await project.json('runs Sample')).toMatchObject([{ status: 'cancelled' }])
})
