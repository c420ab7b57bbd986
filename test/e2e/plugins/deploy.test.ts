import fs from 'node:fs'
import { expect } from 'vitest'
import { eventually, flowOf, isRunning, moduleOf, Project, test } from '../../project.js'

/** A deployer that notes the events it gets, and `flow fire JSON`, which calls `startDeployment` with those options. */
const PROBE = {
  'tapflow.toml': 'plugins = ["./probe.ts"]',
  'probe.ts': moduleOf(`export default definePlugin({ name: 'probe', setup({ hooks, engine, addDeployer }) {
    addDeployer('probe', {
      options: ['queue'],
      async deploy() {},
      async remove({ name }) { note('removed ' + name) },
      async start() {},
      async deliver(event) { note(event) },
      async status() { return {} },
    })
    hooks.commands.tap(({ storeCommand }) => storeCommand('fire').argument('<json>').action(async (json) => {
      const [deployment] = await listDeployments(engine)
      const run = await startDeployment(engine, deployment, JSON.parse(json))
      console.log(JSON.stringify({ status: run.status, mark: run.plan.stored.deployment }))
    }))
  } })`),
}

const fire = (options: object) => ['fire', JSON.stringify(options)]
const after = (name: string, flow: string) =>
  flowOf({ start: '' }, { name, decorators: `@triggerOnFinish({ flow: '${flow}' })` })

test('a deployment keeps its code, configs, files and parameters, through gc and in another checkout', async ({
  project,
}) => {
  project.write({ 'words.txt': 'w'.repeat(5000), 'settings.json': '{"level":3}', 'lib.ts': 'export const v = 1' })
  project.writeFlow(
    { start: 'note([v, settings.level, this.words.length, this.size, current.tags])' },
    {
      prelude: `import { v } from './lib.js'; const settings = config('settings')`,
      fields: 'words = includeFile({ required: true }); size = parameter({ default: 1 })',
    },
  )
  const store = `--store ${project.path('store')}`
  await project.succeeds(`deploy ${store} --words words.txt --size 5 --config settings=settings.json --tag nightly`)
  for (const file of ['words.txt', 'settings.json', 'lib.ts', 'flow.ts']) fs.rmSync(project.path(file))

  const long = new Date(Date.now() - 3_600_000)
  for (const file of fs.readdirSync(project.path('store/blobs'), { recursive: true })) {
    fs.utimesSync(project.path(`store/blobs/${file}`), long, long)
  }
  expect((await project.json(`gc ${store}`)).blobs).toBe(0)

  const other = new Project()
  try {
    other.write({ 'few.txt': 'abc' })
    await other.succeeds(`deployments start Sample ${store}`)
    await other.succeeds(`deployments start Sample ${store} --size 7 --words few.txt`)
    expect((await other.refuses(`deployments start Sample ${store} --size many`)).stderr).toContain('--size')
    expect(other.notes()).toEqual([
      [1, 3, 5000, 5, ['nightly']],
      [1, 3, 3, 7, ['nightly']],
    ])
  } finally {
    await other.dispose()
  }

  await project.succeeds(`deployments remove Sample ${store}`)
  expect((await project.json(`gc ${store} --keep-last 0`)).blobs).toBeGreaterThan(0)
})

test('computed defaults and payload fields are settled and checked for each run', async ({ project }) => {
  project.write(PROBE)
  project.writeFlow(
    { start: 'note([this.day, this.fixed, this.rows, this.added])' },
    {
      prelude: `const adds = flowMutator({ name: 'adds', mutate(flow) {
        flow.addParameter('added', { type: z.enum(['a', 'b']), default: () => process.env.ADDED ?? 'a' }) } })`,
      decorators: '@adds',
      fields: `day = parameter({ default: () => process.env.DAY ?? 'none' }); fixed = parameter({ default: () => process.env.DAY ?? 'none' })
        rows = parameter({ type: z.int().min(0), default: 0 }); text = includeFile()`,
    },
  )
  await project.succeeds('deploy --to probe --fixed none')

  const env = { DAY: 'Monday', ADDED: 'b', TAPFLOW_PARAM_FIXED: 'ignored' }
  const { stdout, stderr } = await project.succeeds(fire({ parameters: { rows: 2 }, key: 'k', quiet: true }), { env })
  expect(JSON.parse(stdout)).toMatchObject({ status: 'succeeded', mark: { name: 'Sample', key: 'k' } })
  expect(stderr).toBe('')

  expect((await project.refuses(fire({ parameters: { rows: -1 } }))).stderr).toContain('--rows')
  expect((await project.refuses(fire({ parameters: { text: 'flow.ts' } }))).stderr).toContain('included file')
  expect((await project.refuses(fire({}), { env: { ADDED: 'c' } })).stderr).toContain('--added')
  expect(project.notes()).toEqual([['Monday', 'none', 2, 'b']])
  expect(await project.json('runs')).toHaveLength(1)
})

test('a run dies with its starter, and resumes with its own code and parameters after a new deploy', async ({
  project,
}) => {
  const fields = 'rows = parameter({ default: 0 })'
  project.write(PROBE)
  project.writeFlow(
    { start: 'note(process.ppid)', wait: `note('waiting'); await appears('go'); note(this.rows)` },
    { fields },
  )
  await project.succeeds('deploy --to probe')

  const starter = project.start(fire({ parameters: { rows: 4 }, key: 'k' }))
  await eventually(() => project.notes().length === 2)
  starter.child.kill('SIGKILL')
  await eventually(() => !isRunning(project.notes()[0]))

  project.writeFlow({ start: `note('new')` })
  project.write({ go: '' })
  await project.succeeds('deploy --to probe')
  await project.succeeds(fire({ resume: '1', key: 'k' }))
  await project.succeeds(fire({}))
  expect(project.notes().slice(2)).toEqual(['waiting', 4, 'new'])
})

test('what could never work is refused, and nothing is deployed', async ({ project }) => {
  const refusal = async (decorators: string, fields = '', flags = '') => {
    project.writeFlow({ start: '' }, { decorators, fields })
    return (await project.refuses(`deploy ${flags}`)).stderr
  }
  const region = 'region = parameter({ required: true })'
  const filling = `{ name: 'a', parameters: ['region'] }`

  expect(await refusal('', '', '--in-process')).toContain('--in-process')
  expect(await refusal('', '', '--to locl')).toContain('"local"')
  expect(await refusal(`@trigger({ event: 'e', options: { rest: 5 } })`)).toContain('"reset"')
  expect(await refusal('@trigger({ events: () => [] })')).toContain('"events" cannot be []')
  expect(await refusal('@trigger({ event: () => 5 })')).toContain('a function gave 5 as the event')
  expect(await refusal(`@trigger({ events: [${filling}, 'b'], mode: 'any' })`, region)).toMatch(/region.*"b"/)
  expect(await refusal(`@schedule({ daily: true }) @trigger({ event: ${filling} })`, region)).toMatch(
    /region.*schedule/,
  )
  expect(await refusal(`@trigger({ event: ${filling} })`, 'region = includeFile()')).toContain('region')
  expect(await project.json('deployments list')).toEqual([])

  project.writeFlow({ start: '' }, { decorators: `@trigger({ events: [${filling}, 'b'] })`, fields: region })
  await project.succeeds('deploy')
})

test('--to names the deployer, even where the flow has a parameter of that name', async ({ project }) => {
  project.writeFlow({ start: 'note(this.to)' }, { fields: `to = parameter({ default: 'nobody' })` })
  await project.succeeds('deploy --to local')
  await project.succeeds('deployments start Sample')
  await project.succeeds('deployments start Sample --to ada')

  expect(project.notes()).toEqual(['nobody', 'ada'])
})

test('flows that trigger each other in a ring are refused, with the ring', async ({ project }) => {
  project.write({ 'a.ts': after('A', 'C'), 'b.ts': after('B', 'A'), 'c.ts': after('C', 'B'), 'd.ts': after('D', 'D') })
  await project.succeeds('deploy a.ts')
  await project.succeeds('deploy b.ts')

  expect((await project.refuses('deploy c.ts')).stderr).toContain('C → A → B → C')
  expect((await project.refuses('deploy d.ts')).stderr).toContain('D → D')
})

test('each branch has its own deployment, listed with its next time and its last deployed run', async ({ project }) => {
  project.writeFlow(
    { start: `if (process.env.BREAK) throw new Error('broken')` },
    { decorators: `@project({ name: 'shop' }) @schedule({ hourly: true })` },
  )
  await project.succeeds('deploy')
  await project.succeeds('deploy --branch b')
  await project.fails('deployments start shop.test.b.Sample', { env: { BREAK: '1' } })
  await project.succeeds('resume --branch b')

  const listed = await project.json('deployments list')
  expect(listed).toMatchObject([
    { name: 'shop.test.b.Sample', lastRun: { pathspec: 'Sample/1', status: 'failed' } },
    { name: 'shop.user.ada.Sample', lastRun: null, nextAt: expect.stringMatching(/:00\.000Z$/) },
  ])
  expect((await project.refuses('deployments remove Sample')).stderr).toContain('shop.test.b.Sample')

  await project.succeeds('deployments remove shop.user.ada.Sample')
  const { stdout } = await project.succeeds('deployments list')
  expect(stdout).toMatch(/shop\.test\.b\.Sample +local .*Sample\/1 failed/)
  expect(stdout).not.toContain('ada')
})

test('a deployer hears of events from a step, and of the end of a run that was started by hand', async ({
  project,
}) => {
  project.write({ ...PROBE, 'next.ts': after('Next', 'Sample') })
  project.writeFlow({ start: `await emitEvent('007', { at: new Date(0) }, { id: '08' })` })
  await project.succeeds('deploy next.ts --to probe')
  await project.succeeds('deploy')
  await project.succeeds('deployments start Sample')
  await project.succeeds('deploy next.ts')

  expect(project.notes()).toMatchObject([
    { name: '007', id: '08', payload: { at: '1970-01-01T00:00:00.000Z' } },
    { id: 'run:Sample/1', run: { pathspec: 'Sample/1', status: 'succeeded' } },
    'removed Next',
  ])
})

test('an event has a name and an id of text, and a JSON object of at most 1 MiB', async ({ project }) => {
  const { stdout } = await project.succeeds('emit 1e3 --id 007 --payload {"__proto__":{"a":1},"run":1} --json')
  const event = JSON.parse(stdout)
  expect([event.name, event.id, event.run, Object.keys(event.payload)]).toEqual([
    '1e3',
    '007',
    undefined,
    ['__proto__', 'run'],
  ])
  expect((await project.refuses('emit e --payload {broken')).stderr).toContain('--payload')

  const outcomes = await project.evaluate(`
    const ring = {}; ring.ring = ring
    const sized = (bytes) => ({ a: 'x'.repeat(bytes - 8) })
    const calls = [['e', sized(2 ** 20)], ['e', sized(2 ** 20 + 1)], [''], [7], ['e', []], ['e', null], ['e', ring],
      ['e', { n: NaN }], ['e', {}, { id: 'run:Sample/1' }]]
    return Promise.all(calls.map((call) => emitEvent(...call).then(() => 'accepted', ({ code }) => code)))`)
  expect(outcomes).toEqual(['accepted', 'event-too-large', ...Array(7).fill('bad-event')])
})

test('an event from a retried step, and the end of its run, each start one run', async ({ project }) => {
  const body = 'note(current.flowName)'
  project.write({
    'hears.ts': flowOf({ start: body }, { name: 'Hears', decorators: `@trigger({ event: 'ready' })` }),
    'next.ts': flowOf({ start: body }, { name: 'Next', decorators: `@triggerOnFinish({ flow: 'Sample' })` }),
    'last.ts': flowOf({ start: body }, { name: 'Last', decorators: `@trigger({ event: 'last' })` }),
  })
  project.writeFlow({
    '@retry start': `await emitEvent('ready', {}, { id: 'once' }); if (current.retryCount === 0) throw new Error('again')`,
  })
  for (const file of ['hears.ts', 'next.ts', 'last.ts', 'flow.ts']) await project.succeeds(`deploy ${file}`)
  await project.succeeds('deployments start Sample')
  await project.succeeds('emit last')

  project.start('serve --port 0')
  await eventually(() => new Set(project.notes()).size === 3)
  await eventually(async () => (await project.json('runs')).every(({ status }) => status === 'succeeded'))
  expect(project.notes().sort()).toEqual(['Hears', 'Last', 'Next'])
})

test('a namespaced name from the top of a module is completed in a step, and refused in a script', async ({
  project,
}) => {
  project.writeFlow(
    { start: 'this.name = (await emitEvent(READY)).name' },
    { prelude: `const READY = namespacedEventName('ready')`, decorators: `@project({ name: 'shop' })` },
  )

  expect((await project.result('--in-process')).name).toBe('shop.user.ada.ready')
  expect(await project.evaluate(`return emitEvent(namespacedEventName('ready')).catch(({ code }) => code)`)).toBe(
    'bad-event',
  )
})

test('every default is computed for each run and used as it is, and a given value stays', async ({ project }) => {
  project.writeFlow(
    { start: 'note([this.day, this.given, this.list, this.replaced, this.bySchema])' },
    {
      prelude: `const day = process.env.DAY
        const swaps = flowMutator({ name: 'swaps', mutate(flow) {
          flow.removeParameter('replaced'); flow.addParameter('replaced', { default: 'swapped ' + day }) } })`,
      decorators: '@swaps',
      fields: `day = parameter({ default: day }); given = parameter({ default: day }); replaced = parameter({ default: 'own' })
        list = parameter({ type: z.string().transform((text) => text.split(',')), default: [day] })
        bySchema = parameter({ type: z.string().default(day) })`,
    },
  )
  await project.succeeds('deploy --given mon', { env: { DAY: 'mon' } })
  await project.succeeds('deployments start Sample', { env: { DAY: 'tue' } })
  await project.succeeds('deployments start Sample --list a,b', { env: { DAY: 'wed' } })

  expect(project.notes()).toEqual([
    ['tue', 'mon', ['tue'], 'swapped tue', 'tue'],
    ['wed', 'mon', ['a', 'b'], 'swapped wed', 'wed'],
  ])
})

test('deploy says "or" between triggers and gives the next three times, and emit says when nothing hears', async ({
  project,
}) => {
  const decorators = `@schedule({ cron: '0 6 * * ? *', timezone: 'Asia/Kolkata' }) @trigger({ events: ['prices', 'stock'] })`
  project.writeFlow({ start: '' }, { decorators })
  const { stdout } = await project.succeeds('deploy')

  expect(stdout).toContain('(Asia/Kolkata), or on prices and stock.')
  expect(new Set(stdout.match(/[\d-]+T06:00:00\+05:30/g)).size).toBe(3)
  expect((await project.succeeds('emit prices')).stderr).toBe('')
  expect((await project.succeeds('emit stokc')).stderr).toMatch(/no deployment waits.*Did you mean "stock"/)
})

test('where 0.1.0 stored defaults among the values, they are computed anew, and other values stay', async ({
  project,
}) => {
  project.write({
    'tapflow.toml': 'plugins = ["./old.ts"]',
    'old.ts': moduleOf(`export default definePlugin({ name: 'old', setup({ hooks, engine }) {
      hooks.commands.tap(({ storeCommand }) => storeCommand('old').action(async () => {
        const [[deployment], { values, blobs }] = [await listDeployments(engine), await engine.store()]
        const { leavesDefaults, ...stored } = values.get(deployment.plan)
        const plan = values.putJson(stored)
        await blobs.flush()
        await startDeployment(engine, { ...deployment, plan })
      }))
    } })`),
  })
  const fields = ['day', 'given'].map((name) => `${name} = parameter({ default: process.env.DAY })`).join(';')
  project.writeFlow({ start: 'note([this.day, this.given])' }, { fields })

  await project.succeeds('deploy --day mon --given fri', { env: { DAY: 'mon' } })
  await project.succeeds('old', { env: { DAY: 'tue' } })
  expect(project.notes()).toEqual([['tue', 'fri']])
})
