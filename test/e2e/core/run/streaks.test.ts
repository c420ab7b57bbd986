// A worker runs through small loop turns and shards by itself. Nothing that a user sees may tell.
import { expect } from 'vitest'
import { parseJournal, sealLine, VOID_LINE } from '../../../../core/journal/journal.js'
import { eventually, moduleOf, test } from '../../../project.js'

const shards = (count, work, head = 'work') => ({
  start: `this.items = Array.from({ length: ${count} }, (_, i) => i); this.next(this.work, { foreach: 'items' })`,
  [head]: `${work}; this.value = current.input`,
  'gather(inputs)': 'this.values = inputs.map((input) => input.value)',
})

const turns = (count, work) => ({
  start: 'this.turn = 0',
  spin: `${work}; this.turn += 1; this.text = 'é' + this.turn; this.more = this.turn < ${count}
    this.next({ true: this.spin, false: this.end }, { condition: 'more' })`,
})

const STYLES = [
  { style: 'async', sync: [] },
  { style: 'synchronous', sync: ['work', 'spin'] },
]

const upTo = (count) => Array.from({ length: count }, (_, i) => i)
const tasksOf = (project, step, pick) =>
  project.evaluate(
    `return Promise.all((await new Client().tasks('Sample/latest/${step}')).map(async (task) => ${pick}))`,
  )
const hadStreak = (project, run = 1) => project.read(`.tapflow/flows/Sample/${run}/journal`).includes(VOID_LINE)

test.for(STYLES)('each $style turn is stored with its parent, and reported once', async ({ sync }, { project }) => {
  project.writeFlow(turns(500, ''), { sync })

  const { stderr } = await project.succeeds('run')

  expect(hadStreak(project)).toBe(true)
  expect(stderr.match(/\[1\/spin\/\d+\] finished/g)).toEqual(upTo(500).map((i) => `[1/spin/${i + 2}] finished`))
  expect(await tasksOf(project, 'spin', '[task.data.text, (await task.parents())[0].data.turn]')).toEqual(
    upTo(500).map((i) => [`é${i + 1}`, i]),
  )
})

test.for(STYLES)('output that bypasses process.stdout stays with its $style task', async ({ sync }, { project }) => {
  project.writeFlow(
    shards(2000, `if (current.input % 97 === 0) fs.writeSync(1 + (current.input % 2), '\\0' + current.input)`),
    { sync },
  )

  await project.succeeds('run')

  expect(await tasksOf(project, 'work', 'task.logs()')).toEqual(upTo(2000).map((i) => (i % 97 === 0 ? `\0${i}` : '')))
})

test.for(STYLES)(
  'each $style shard runs once where some are slow, print or store a blob',
  async ({ sync }, { project }) => {
    const mixed = `note(current.input)
    if (current.input % 300 === 150) for (const end = Date.now() + 10 + (current.input % 7); Date.now() < end; );
    if (current.input % 500 === 250) console.log('hello')
    if (current.input % 700 === 350) this.big = 'x'.repeat(5000)`
    project.writeFlow(shards(3000, mixed), { sync })

    expect((await project.result()).values).toEqual(upTo(3000))
    expect(project.notes().sort((a, b) => a - b)).toEqual(upTo(3000))
  },
)

test('a shard that waits for a later one holds up no other', async ({ project }) => {
  const work = `if (current.input === 200) await appears('last')
    if (current.input === 999) fs.writeFileSync('last', '')`
  project.writeFlow(shards(1000, work))

  expect((await project.result()).values).toEqual(upTo(1000))
})

test.for([`throw new Error('bad')`, `process.kill(process.pid, 'SIGKILL')`])(
  'a failure by %s is that of its own task, which alone is retried',
  async (failure, { project }) => {
    project.writeFlow(shards(600, `if (current.input === 400 && current.retryCount === 0) ${failure}`), {
      sync: ['work'],
    })

    expect((await project.result('--with retry')).values).toEqual(upTo(600))
    expect(await tasksOf(project, 'work', 'task.attempts')).toEqual(upTo(600).map((i) => (i === 400 ? 2 : 1)))

    await project.fails('run --max-workers 1')
    expect(await tasksOf(project, 'work', 'task.status')).toEqual([...upTo(400).map(() => 'succeeded'), 'failed'])
  },
)

test.for(STYLES)('a cancel ends a loop, and each $style turn has the right value', async ({ sync }, { project }) => {
  project.writeFlow(turns(1e9, 'if (this.turn === 500) note(1)'), { sync })

  const { child, ended } = project.start('run --quiet --max-splits 1000000000')
  await eventually(() => project.notes().length > 0)
  child.kill('SIGTERM')

  expect((await ended).code).toBe(143)
  const stored = await tasksOf(project, 'spin', 'task.data.turn ?? null')
  expect(stored.slice(0, -1)).toEqual(upTo(stored.length - 1).map((i) => i + 1))
})

test('a tap holds up the tasks that it concerns, unless it may lag', async ({ project }) => {
  const plugin = (options) =>
    moduleOf(`export default definePlugin({ name: 'watch', setup({ hooks }) {
      hooks.taskEnd.tap(({ task }) => note(task.stepName), ${options})
    } })`)
  project.write({
    'plain.ts': plugin('{}'),
    'lag.ts': plugin('{ mayLag: true }'),
    'only.ts': plugin('{ only: retry }'),
  })
  project.writeFlow(turns(50, ''))

  for (const name of ['plain', 'lag']) await project.succeeds(`run --with ./${name}.ts`)
  await project.succeeds('run --with ./only.ts --with retry@end')

  const all = ['start', ...upTo(50).map(() => 'spin'), 'end']
  expect(project.notes()).toEqual([...all, ...all, 'end'])
  expect([1, 2, 3].map((run) => hadStreak(project, run))).toEqual([false, true, true])
})

test('a loop may take as many turns as --max-splits, and not one more', async ({ project }) => {
  project.writeFlow(turns(40, 'note(1)'))

  await project.succeeds('run --max-splits 40')
  expect((await project.fails('run --max-splits 39')).stderr).toContain('has not ended after 39 turns')
  expect(project.notes()).toHaveLength(40 + 39)
})

test('--keep-going, resume and catch each concern only the shards that failed', async ({ project }) => {
  project.writeFlow(shards(600, `note(current.input); if (current.input % 200 === 20) throw new Error('bad')`))
  const failing = [20, 220, 420]

  await project.fails('run --keep-going')
  await project.succeeds('resume --with catch@work')
  expect(project.notes().sort((a, b) => a - b)).toEqual([...upTo(600), ...failing].sort((a, b) => a - b))

  const { values } = await project.result('--with catch@work')
  expect(values.filter(Number.isInteger)).toEqual(upTo(600).filter((i) => !failing.includes(i)))
})

test('a step that fakes the date and the timers does not change when its tasks ran', async ({ project }) => {
  const prelude = `import { mock } from 'node:test'; let isFaked`
  project.writeFlow(turns(300, 'if (!isFaked) mock.timers.enable(); isFaked = true'), { prelude })
  const before = Date.now()

  await project.succeeds('run')

  const times = await tasksOf(project, 'spin', '[Number(task.startedAt), Number(task.finishedAt)]')
  expect(times.flat().filter((ms) => !(ms >= before))).toEqual([])
})

test("a name imported from one of Node's modules follows syncBuiltinESMExports", async ({ project }) => {
  const prelude = `import os, { hostname } from 'node:os'; import { syncBuiltinESMExports } from 'node:module'`
  project.writeFlow(
    { start: `os.hostname = () => 'fake'; syncBuiltinESMExports(); this.host = hostname()` },
    { prelude },
  )

  expect(await project.result()).toEqual({ host: 'fake' })
})

test("shards run side by side on a plugin's own local executor", async ({ project }) => {
  const execute = `async (attempt) => {
    await attempt.start()
    note(++running)
    await sleep(1)
    running -= 1
    return { changes: [], next: attempt.task.stepName === 'start' ? { count: 3, items: [] } : {} }
  }`
  project.write({
    'own.ts': moduleOf(`let running = 0
      export default definePlugin({ name: 'own', setup({ addExecutor }) {
        addExecutor('local', () => ({ execute: ${execute} }))
      } })`),
  })
  project.writeFlow(shards(3, ''))

  await project.succeeds('run --with ./own.ts')

  expect(project.notes()).toEqual([1, 1, 2, 3, 1, 1])
})

test('half a line from a killed worker is passed over, but a damaged line end is not', () => {
  const [first, second] = [1, 2].map((task) => sealLine({ type: 'start', task }))
  const tasksIn = (text) => parseJournal(Buffer.from(text), 'journal').map(({ task }) => task)

  for (let cut = 0; cut < first.length; cut++) expect(tasksIn(first.slice(0, cut) + VOID_LINE + second)).toEqual([2])
  expect(tasksIn(`${first.slice(0, -1)}*${VOID_LINE}${second}`)).toEqual([])
})
