import { expect } from 'vitest'
import { eventually, flowOf, moduleOf, type Project, test } from '../../project.js'

const byHand = (...values: unknown[]) =>
  values.flatMap((value) => ['--trigger', typeof value === 'string' ? value : JSON.stringify(value)])

/** What a deployer would be given for `flow.ts`. */
async function deployed(project: Project, flags = {}) {
  const plugin = `export default definePlugin({ name: 'peek', setup({ hooks, engine }) {
    hooks.commands.tap(({ program }) => program.command('peek').option('--json').action(async () => {
      const plan = await engine.plan(undefined, { purpose: 'deploy', flags: ${JSON.stringify(flags)} })
      console.log(JSON.stringify({ name: deploymentNameOf(plan), ...triggersOf(plan) }))
    }))
  } })`
  project.write({ 'peek.ts': moduleOf(plugin), 'tapflow.toml': 'plugins = ["./peek.ts"]' })

  return project.json('peek')
}

test('a manual run has no trigger, and a flow without one refuses --trigger', async ({ project }) => {
  project.writeFlow({ start: 'this.seen = current.trigger' }, { decorators: '@schedule(undefined)' })

  expect(await project.result()).toEqual({ seen: null })
  expect(await project.evaluate(`return (await new Client().latestRun('Sample')).trigger`)).toBeNull()
  expect((await project.refuses('run --trigger ready')).stderr).toContain('Sample has no trigger')
})

test('a deployer gets each form of an event and of a flow, beside the schedule', async ({ project }) => {
  const decorators = `@project({ name: 'shop' }) @schedule({ cron: '*/5 0 6 * * *', timezone: 'Asia/Tokyo' })
    @trigger({ options: { reset: '2m', other: 1 }, events: [
      namespacedEventName('a'),
      { name: 'b', parameters: { 'user-id': 'id' } },
      async ({ project }) => { note(project.branch); return { name: namespacedEventName('c'), parameters: ['rows', ['userId', 'who']] } },
    ] })
    @triggerOnFinish({ mode: 'any', match: 'any', flows: () => ['A', { name: 'B', branch: 'prod' }, { name: 'C', project: 'crm' }, 'crm.prod.D'] })`
  project.writeFlow({ start: '' }, { decorators, fields: 'userId = parameter({}); rows = parameter({ default: 0 })' })
  await project.succeeds('run')

  const flows = ['shop.test.x.A', 'shop.prod.B', 'crm.test.x.C', 'crm.prod.D']
  expect(await deployed(project, { branch: 'x' })).toEqual({
    name: 'shop.test.x.Sample',
    schedule: { cron: '*/5 0 6 * * *', timezone: 'Asia/Tokyo' },
    options: { reset: '2m', other: 1 },
    subscriptions: [
      {
        kind: 'events',
        mode: 'all',
        resetMs: 120_000,
        wanted: [
          { name: 'shop.test.x.a', parameters: [] },
          { name: 'b', parameters: [['userId', 'id']] },
          {
            name: 'shop.test.x.c',
            parameters: [
              ['rows', 'rows'],
              ['userId', 'who'],
            ],
          },
        ],
      },
      {
        kind: 'runs',
        mode: 'any',
        match: 'any',
        wanted: flows.map((name) => ({ name: `finished:${name}`, parameters: [] })),
      },
    ],
  })
  expect(project.notes()).toEqual(['test.x'])
})

test.for([
  ['{}', undefined],
  ['{ daily: false }', undefined],
  ['{ weekly: true }', { cron: '0 0 * * 0' }],
])('schedule(%s) is stored as its cron, or as none', async ([options, expected], { project }) => {
  project.writeFlow({ start: '' }, { decorators: `@schedule(${options})` })

  expect((await deployed(project)).schedule).toEqual(expected)
})

test.for([
  [`@schedule({ cron: '61 * * * *' })`, '"61 * * * *"'],
  [`@schedule({ cron: '0 0 30 2 *' })`, 'never comes'],
  [`@schedule({ daily: true, timezone: 'Europe/Pariss' })`, 'Did you mean "Europe/Paris"'],
  ['@schedule({ daily: true, hourly: true })', 'hourly and daily'],
  [`@trigger({ event: { name: 'a', parameters: ['rwos'] } })`, 'Did you mean "rows"'],
  [`@trigger({ event: 'a', events: ['b'] })`, 'either "event" or "events"'],
  [`@trigger({ event: 'a' }) @trigger({ event: 'b' })`, 'written twice'],
  [`@trigger({ events: ['a', 'a'] })`, '"a" twice'],
  [`@trigger({ event: 'a', options: { reset: 'soon' } })`, 'duration'],
  [`@triggerOnFinish({ flow: { name: 'A', project: 'crm' } })`, 'both a project and a branch'],
])('%s is refused', async ([decorators, text], { project }) => {
  project.writeFlow({ start: '' }, { decorators, fields: 'rows = parameter({ default: 0 })' })

  expect((await project.refuses('check')).stderr).toContain(text)
})

test('--trigger fills parameters, below flags, and a resume keeps it', async ({ project }) => {
  const start = `const { type, events, run, runs } = current.trigger
    note([type, events.map(({ name }) => name), current.trigger.get(READY).payload, run, runs, this.rows, this.size])
    note(namespacedEventName('ready'))
    if (!current.originRunId) throw new Error('once')`
  project.writeFlow(
    { start },
    {
      prelude: `const READY = namespacedEventName('ready')`,
      decorators: `@project({ name: 'shop' }) @trigger({ events: [{ name: READY, parameters: ['rows', 'size'] }, 'paid'] })`,
      fields: 'rows = parameter({ default: 0 }); size = parameter({ default: 0 })',
    },
  )

  const payload = { rows: 3, size: 4 }
  await project.fails(['run', '--size', '9', ...byHand('paid', { name: 'ready', payload })])
  await project.succeeds('resume')

  const seen = [['MANY-EVENTS', ['shop.user.ada.ready', 'paid'], payload, null, [], 3, 9], 'shop.user.ada.ready']
  expect(project.notes()).toEqual([...seen, ...seen])

  const refusal = async (...values: unknown[]) => (await project.refuses(['run', ...byHand(...values)])).stderr
  expect(await refusal('piad')).toContain('Did you mean "paid"')
  expect(await refusal('ready')).toContain('Add --trigger paid')
  expect(await refusal('{name')).toContain('not JSON')
  expect(await refusal('paid', { name: 'ready', payload: { rows: 'many' } })).toContain('--rows cannot be')
})

test('a run that stands in must be of the flow, and have ended as "match" says', async ({ project }) => {
  project.write({ 'train.ts': flowOf({ start: `throw new Error('no')` }, { name: 'Train' }) })
  await project.fails('run train.ts')

  const steps = { start: `this.seen = [current.trigger.type, current.trigger.get('Train').status]` }
  project.writeFlow(steps, { decorators: `@triggerOnFinish({ flow: 'Train' })` })
  expect((await project.refuses('run --trigger Train/1')).stderr).toContain('waits for a success')
  expect((await project.refuses('run --trigger Trian/1')).stderr).toContain('Did you mean "Train/1"')

  project.writeFlow(steps, { decorators: `@triggerOnFinish({ flows: ['Train', 'B'], mode: 'any', match: 'failure' })` })
  expect(await project.result('--trigger Train/latest')).toEqual({ seen: ['ONE-OF-RUNS', 'failed'] })
})

test('a chain of runs is read in a step, kept while it runs, and missed clearly after gc', async ({ project }) => {
  project.write({
    'ingest.ts': flowOf({ start: 'this.rows = 7' }, { name: 'Ingest' }),
    'train.ts': flowOf({ start: '' }, { name: 'Train', decorators: `@triggerOnFinish({ flow: 'Ingest' })` }),
  })
  project.writeFlow(
    { start: `note('started'); await appears('go'); this.rows = current.trigger.run.trigger.run.data.rows` },
    { decorators: `@triggerOnFinish({ flow: 'Train' })` },
  )
  await project.succeeds('run ingest.ts')
  await project.succeeds('run train.ts --trigger Ingest/1')

  const running = project.start('run --trigger Train/1')
  await eventually(() => project.notes().length)
  await project.succeeds('gc --keep-last 0')
  project.write({ go: '' })
  await running.ended
  expect(await project.artifacts()).toEqual({ rows: 7 })

  await project.succeeds('gc Ingest --keep-last 0')
  const read = `const { trigger } = await new Client().latestRun('Sample')
    try { trigger.run.trigger.data } catch (error) { return [trigger.type, trigger.runs[0].pathspec, error.message] }`
  expect(await project.evaluate(read)).toEqual(['RUN', 'Train/1', expect.stringMatching(/Ingest\/1 has been removed/)])
})
