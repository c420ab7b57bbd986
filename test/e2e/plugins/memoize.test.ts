import fs from 'node:fs'
import { expect } from 'vitest'
import { type Project, test } from '../../project.js'

/** Runs the flow. Gives the artifacts of `end`, with what the steps noted in this run as `ran`. */
async function run(project: Project, flags = '', env = {}) {
  const before = project.notes().length
  const result = (await project.result(flags, { env })) as Record<string, unknown>

  return { ...result, ran: project.notes().slice(before).sort() }
}

test('each variant of what was read is remembered, per namespace, until a reset', async ({ project }) => {
  project.writeFlow(
    {
      "@memoize({ reset: 'fresh' }) start": `note('start'); this.value = this.factor * Number(fs.existsSync('tenfold') ? 10 : 1)`,
    },
    {
      fields:
        'factor = parameter({ default: 2 }); unread = parameter({ default: 0 }); fresh = parameter({ default: false })',
    },
  )

  expect(await run(project)).toMatchObject({ value: 2, ran: ['start'] })
  expect(await run(project, '--factor 3')).toMatchObject({ value: 3, ran: ['start'] })
  expect((await project.succeeds('run --unread 1')).stderr).toContain('reused the result of Sample/1/start/')
  await project.succeeds('run --namespace other')
  expect(project.notes()).toHaveLength(3)
  project.write({ tenfold: '' })
  expect(await run(project, '--fresh')).toMatchObject({ value: 20, ran: ['start'] })
  expect(await run(project)).toMatchObject({ value: 20, ran: [] })
})

test('the code, the version, the flow and the decorators that can change a result count', async ({ project }) => {
  const variants = [
    ['@memoize', ''],
    ['@memoize', 'this.a = 1'],
    ['@memoize({ version: 2 })', ''],
    ['@memoize @retry', ''],
    [`@environment({ vars: { A: 1 } }) @memoize`, ''],
  ]

  for (const [above, body] of [...variants, variants[0]]) {
    project.writeFlow({ [`${above} start`]: `note(1); ${body}` })
    await project.succeeds('run')
  }
  expect(project.notes()).toHaveLength(4)

  project.writeFlow({ '@memoize start': 'note(1); ' }, { name: 'Other' })
  await project.succeeds('run')
  expect(project.notes()).toHaveLength(5)
})

test('changes in place and deletions come back, and absent names and the order of keys count', async ({ project }) => {
  project.writeFlow({
    start: `this.list = [1]; this.gone = 1; this.point = process.env.SWAP ? { y: 2, x: 1 } : { x: 1, y: 2 }
      if (process.env.EXTRA) this.extra = 5`,
    '@memoize work': `note('work'); this.list.push(this.point.x + (this.extra ?? 0)); delete this.gone`,
  })

  await run(project)
  expect(await run(project)).toEqual({ list: [1, 1], point: { x: 1, y: 2 }, ran: [] })
  expect(await run(project, '', { SWAP: '1' })).toMatchObject({ ran: ['work'] })
  expect(await run(project, '', { EXTRA: '1' })).toMatchObject({ list: [1, 6], ran: ['work'] })
})

test('what an outer decorator sets counts as read, and is not replayed', async ({ project }) => {
  project.writeFlow(
    { '@outer @memoize start': `note('start'); this.twice = this.seed * 2` },
    {
      prelude: `const outer = stepDecorator({ name: 'outer', before({ flow }) {
        flow.seed = Number(process.env.SEED); flow.run = current.runId } })`,
    },
  )

  await run(project, '', { SEED: '1' })
  expect(await run(project, '', { SEED: '1' })).toMatchObject({ twice: 2, run: '2', ran: [] })
  expect(await run(project, '', { SEED: '2' })).toMatchObject({ twice: 4, ran: ['start'] })
})

test("outer items, the index and a join's inputs count where they are read", async ({ project }) => {
  project.writeFlow({
    start: `this.rows = JSON.parse(process.env.ROWS); this.next(this.row, { foreach: 'rows' })`,
    row: `this.cells = (function* () { yield 1; yield 2 })(); this.next(this.cell, { foreach: 'cells' })`,
    cell: `this.value = this.itemOf('rows') * current.input; note('cell')`,
    'sum(inputs)': `this.sum = inputs[0].value + inputs[1].value; note('sum')`,
    place: `this.at = current.index; note('place')`,
    'all(inputs)': `this.mergeArtifacts(inputs, { exclude: ['sum', 'at'] }); this.all = inputs.map((i) => [i.at, i.sum])`,
  })
  const rows = (list: string) => run(project, '--with profile --with memoize@row+cell+sum+place+all', { ROWS: list })

  await rows('[10]')
  expect(await rows('[20,10]')).toMatchObject({
    all: [
      [0, 60],
      [1, 30],
    ],
    ran: ['cell', 'cell', 'place', 'place', 'sum'],
  })
  expect(await rows('[20,10]')).toMatchObject({
    all: [
      [0, 60],
      [1, 30],
    ],
    ran: [],
  })
})

test('a reused step goes the same way: loops, switches and computed gangs', async ({ project }) => {
  project.writeFlow({
    start: `note(1); this.turns = 0; this.mode = 'wide'`,
    turn: `note(1); this.again = ++this.turns < 3; this.next({ true: this.turn, false: this.pick }, { condition: 'again' })`,
    pick: `note(1); this.next({ wide: this.fan, none: this.end }, { condition: 'mode' })`,
    fan: 'note(1); this.next(this.member, { numParallel: this.turns })',
    member: 'note(1); this.rank = current.parallel.index',
    'gather(inputs)': 'note(1); this.ranks = inputs.map((input) => input.rank)',
  })

  expect((await run(project, '--with memoize')).ran).toHaveLength(10)
  expect(await run(project, '--with memoize')).toEqual({ ranks: [0, 1, 2], ran: [] })
})

test('only a task that succeeded by itself is reused', async ({ project }) => {
  const prelude = `const check = stepDecorator({ name: 'check', after() { if (process.env.BAD) throw new Error('late') } })
    const forgive = stepDecorator({ name: 'forgive', onFailure: (ctx) => ctx.recover() })`
  project.writeFlow(
    {
      '@catchError @check @memoize start': `note('start'); this.a = 1`,
      '@memoize @forgive work': `note('work'); if (process.env.BAD) throw new Error('early')`,
    },
    { prelude },
  )

  await run(project, '', { BAD: '1' })
  expect((await run(project)).ran).toEqual(['start', 'work'])
  expect((await run(project)).ran).toEqual([])
})

test('a result whose blobs have gone is worked out again, and artifact narrows what comes back', async ({
  project,
}) => {
  project.writeFlow({ "@memoize({ artifact: 'big' }) start": `note(1); this.big = 'x'.repeat(5000); this.other = 1` })
  const big = 'x'.repeat(5000)

  await run(project)
  expect(await run(project)).toEqual({ big, ran: [] })

  const blobs = fs.readdirSync(project.path('.tapflow/blobs'), { recursive: true, withFileTypes: true })
  const files = blobs.filter((entry) => entry.isFile()).map((entry) => `${entry.parentPath}/${entry.name}`)
  for (const file of files) if (fs.readFileSync(file, 'latin1').includes(big)) fs.rmSync(file)

  expect(await run(project)).toEqual({ big, other: 1, ran: [1] })
})

test('an unknown artifact or reset is named, with the nearest', async ({ project }) => {
  project.writeFlow({ start: 'this.value = 1' }, { fields: 'fresh = parameter({ default: false })' })

  expect((await project.refuses('run --with memoize:reset=frseh')).stderr).toContain('Did you mean "fresh"?')
  expect((await project.fails('run --with memoize@start:artifact=valeu')).stderr).toContain('Did you mean "value"?')
})

test('a step that reads its trigger never gets the result of another event', async ({ project }) => {
  project.writeFlow(
    {
      '@memoize start': `note('start'); this.rows = current.trigger?.data.rows ?? 0`,
      '@memoize other': `note('other')`,
    },
    { decorators: `@trigger({ event: 'loaded' })` },
  )
  const event = (rows: number) => ['run', '--trigger', JSON.stringify({ name: 'loaded', payload: { rows } })]

  expect(await run(project)).toMatchObject({ rows: 0, ran: ['other', 'start'] })
  expect((await project.succeeds(event(1))).stderr).toContain('not remembered, since the step used current.trigger')
  expect(await project.artifacts()).toMatchObject({ rows: 1 })
  await project.succeeds(event(2))
  expect(await project.artifacts()).toMatchObject({ rows: 2 })
  expect(await run(project)).toMatchObject({ rows: 0, ran: [] })
  expect(project.notes()).toEqual(['start', 'other', 'start', 'start'])
})

test('a step that writes or reads files runs every time', async ({ project }) => {
  project.writeFlow({
    '@memoize start': `await current.files.put('word.txt', Buffer.from(process.env.WORD))`,
    '@memoize read': `this.word = await (await current.files.get('word.txt')).text()`,
  })

  for (const WORD of ['one', 'two']) expect(await run(project, '', { WORD })).toMatchObject({ word: WORD })
})

test('provided data counts by its value, absent too, and what an inner decorator provides does not', async ({
  project,
}) => {
  project.writeFlow(
    {
      '@rates @memoize @card start': `note('start'); current.card.markdown(current.runId); this.rate = current.rates?.[0].rate`,
    },
    {
      prelude: `const rates = stepDecorator({ name: 'rates', before(ctx) {
        if (process.env.RATE) ctx.provide('rates', [{ rate: process.env.RATE }]) } })`,
    },
  )

  await run(project)
  expect(await run(project, '', { RATE: 'a' })).toMatchObject({ rate: 'a', ran: ['start'] })
  expect(await run(project, '', { RATE: 'b' })).toMatchObject({ rate: 'b', ran: ['start'] })
  expect(await run(project, '', { RATE: 'a' })).toMatchObject({ rate: 'a', ran: [] })
})
