import { expect } from 'vitest'
import { flowOf, moduleOf, test } from '../../project.js'

const reading = (options, start = 'this.seen = settings') =>
  flowOf({ start }, { prelude: `const settings = config('settings', ${options})` })

test('a flag beats a variable, which beats the nearest file, which beats the default', async ({ project }) => {
  project.write({ 'flows/flow.ts': reading(`{ file: () => 's.json', default: () => ({ from: 'default' }) }`) })
  const from = async (flags, env) => (await project.json(`show flows/flow.ts ${flags}`, { env })).configs.settings.from

  expect(await from('')).toBe('default')
  project.write({ 's.json': '{"from":"root"}', 'other.YML': Buffer.from('\uFEFFfrom: café\r\n', 'utf16le') })
  expect(await from('')).toBe('root')
  project.write({ 'flows/s.json': '{"from":"beside",} // a note' })
  expect(await from('')).toBe('beside')

  const env = { TAPFLOW_CONFIG_VALUE_SETTINGS: '{"from":"variable"}' }
  expect(await from('', env)).toBe('variable')
  expect(await from('', { TAPFLOW_CONFIG_SETTINGS: 'other.YML' })).toBe('café')
  expect(await from('--config settings=s.json', env)).toBe('root')
})

test('what is missing, misspelt, doubled, broken or unfit is refused with its cause', async ({ project }) => {
  project.write({ 'flow.ts': reading(`{ file: 's.json', schema: z.object({ n: z.array(z.int()) }) }`) })
  const refusal = async (flags) => (await project.refuses(`check ${flags}`)).stderr

  expect(await refusal('')).toMatch(/"settings" is required.*no s\.json/s)
  expect(await refusal('--config-value setings={}')).toContain('Did you mean "settings"?')
  expect(await refusal('--config settings=a.json --config-value settings={}')).toContain('both --config and')
  expect(await refusal('--config-value settings=')).toContain('"settings" is empty')
  expect(await refusal('--config settings=gone.json')).toContain('no file "gone.json"')
  expect(await refusal('--config-value settings={"n":[1,"x"]}')).toContain('n[1]')
  expect(await refusal('--config-value settings={"n":[]} --config-set setings.a=1')).toContain('"settings"?')

  project.write({ 'flow.ts': reading(`{ file: 's.json', default: {} }`), 's.json': '{\n"a": }' })
  expect(await refusal('')).toContain('s.json:2:6')
  project.write({ 'flow.ts': reading('{ default: { on: { error() {} } } }') })
  expect(await refusal('')).toContain('settings.on.error is a function')
})

test('overrides apply first, then interpolation, then the schema', async ({ project }) => {
  project.writeFlow(
    { start: 'this.seen = settings' },
    { prelude: `const settings = config('config', { schema: z.object({ id: z.string().toUpperCase() }) })` },
  )

  const { seen } = await project.result('--config-value {"n":1,"id":"a=${n}"} --config-set config.n=2')
  expect(seen).toEqual({ id: 'A=2' })
})

test('workers get the stored value with its types, and call none of its functions', async ({ project }) => {
  const prelude = `class Money { constructor(cents) { this.cents = cents } twice() { return this.cents * 2 } }
    serializable(Money)
    const price = config('price', {
      file: () => (note('file'), 'price.txt'),
      parser: (text) => (note('parser'), { money: new Money(Number(text)), none: undefined }),
    })
    const s = config('s', { file: 's.toml' })
    const loose = config('loose', { plain: true, default: () => (note('default'), { text: '\${raw}', loads: 0 }) })
    loose.loads += 1
    const absent = config('absent', { required: false })
    const peek = stepDecorator({ name: 'peek', before({ configs }) {
      note([configs.price === price, Object.isFrozen(configs), Object.isFrozen(configs.s.table)])
    } })`
  const end = `this.seen = [price.money.twice(), 'none' in price, Object.isFrozen(price.money), String(s.id),
    s.day.getUTCDate(), loose, absent === undefined, process.env.TAPFLOW_CONFIG_S ?? null]`
  project.writeFlow({ start: `fs.rmSync('s.toml'); fs.rmSync('price.txt')`, '@isolated @peek end': end }, { prelude })
  project.write({ 'price.txt': '21', 's.toml': 'id = 9007199254740993\nday = 2024-02-29\n[table]' })

  const { seen } = await project.result([], { env: { TAPFLOW_CONFIG_S: 's.toml' } })
  expect(seen).toEqual([42, true, true, '9007199254740993', 29, { text: '${raw}', loads: 1 }, true, null])
  expect(project.notes()).toEqual(['file', 'parser', 'default', [true, true, true]])

  const read = await project.evaluate(`const { configs } = await new Client().latestRun('Sample')
    return [configs.price.money, Object.isFrozen(configs.s.table), Object.isFrozen(configs.loose)]`)
  expect(read).toEqual([{ cents: 21 }, true, false])
})

test('a project plugin, a package and the flow share one value of a name', async ({ project }) => {
  const declaration = `export const team = config('team', { file: 'team.txt', parser: (text) => (note('read'), { text }) })`
  project.write({
    'tapflow.toml': 'plugins = ["./plugin.ts"]',
    'team.txt': 'file',
    'other.txt': 'flag',
    'plugin.ts': moduleOf(`${declaration}
      export default definePlugin({ name: 'mine', setup({ hooks }) { hooks.task.tap(() => note(team.text)) } })`),
    'node_modules/base/package.json': '{"name":"base","type":"module","main":"index.js"}',
    'node_modules/base/index.js': moduleOf(declaration),
  })
  project.writeFlow(
    { start: `this.seen = [team.text, team === config('team')]` },
    { prelude: `import { team } from 'base'` },
  )

  await project.succeeds('run --config team=other.txt')
  expect(project.notes()).toEqual(['read', 'flag', 'flag'])
  expect((await project.artifacts()).seen).toEqual(['flag', true])
})

test('a mutator adds a config, which flags reach and decorators see', async ({ project }) => {
  const prelude = `const peek = stepDecorator({ name: 'peek', before(ctx) { ctx.artifacts.set('seen', ctx.configs.added) } })
    const adds = flowMutator({ name: 'adds', mutate(flow) {
      const added = flow.addConfig('added', { default: { n: 1 } })
      note([added, flow.configs.added === added, Object.isFrozen(flow.configs)])
    } })`
  project.writeFlow({ '@peek start': '' }, { prelude, decorators: '@adds' })

  expect((await project.result('--config-set added.n=2')).seen).toEqual({ n: 2 })
  expect(project.notes()).toEqual([[{ n: 2 }, true, true]])
})

test('show says where each config came from, and help works without a required one', async ({ project }) => {
  const prelude = `const s = config('s', { file: 's.yaml', help: 'The knobs' })`
  project.writeFlow({ start: '' }, { prelude, fields: 'rate = parameter({ default: 2 })' })

  const { stdout, stderr } = await project.succeeds('run --help')
  expect(stdout).toMatch(/--config-set.*--rate.*The knobs/s)
  expect(stderr).toContain('is required')

  project.write({ 's.yaml': 'a: 1' })
  expect((await project.succeeds('show')).stdout).toMatch(/s +The knobs \(from s\.yaml\)/)
  expect((await project.json('show --config-set s.a=2')).configSources).toEqual([
    { name: 's', help: 'The knobs', source: 's.yaml and --config-set' },
  ])
})

test("engine.plan takes an earlier run's values as they are, and a program's like a flag", async ({ project }) => {
  const old = `class Tag { shout() { return '\${!}' } }; serializable(Tag)
    const old = config('old', { default: {}, schema: z.any().transform(() => (note('schema'), new Tag())) })`
  project.writeFlow({ start: '' }, { prelude: old })
  await project.succeeds('run')

  const prelude = `${old}; const fresh = config('fresh', { default: 1 }); const given = config('given')`
  project.writeFlow({ start: 'this.seen = [old.shout(), fresh, given]' }, { prelude })
  project.write({
    'tapflow.toml': 'plugins = ["./again.ts"]',
    'again.ts': moduleOf(`export default definePlugin({ name: 'again', setup({ hooks, engine }) {
      hooks.commands.tap(({ program }) => program.command('again').action(async () => {
        const storedConfigs = (await engine.client.latestRun('Sample')).configs
        await engine.start(await engine.plan(undefined, { storedConfigs, configs: { given: { a: 1, b: '\${a}' } } }))
      }))
    } })`),
  })

  await project.succeeds('again')
  expect((await project.artifacts()).seen).toEqual(['${!}', 1, { a: 1, b: 1 }])
  expect(project.notes()).toEqual(['schema'])
})

test('a module that a test imports finds its own configs, and the test kit sees them', async ({ project }) => {
  const flow = (options) =>
    moduleOf(`export const s = config('s', ${options})
      export default class F extends FlowSpec { start() { this.n = s.n; this.next(this.end) } end() {} }
      for (const name of ['start', 'end']) step(F.prototype, name, Object.getOwnPropertyDescriptor(F.prototype, name))`)
  project.write({
    'a/deep/flow.js': flow(`{ file: 's.toml' }`),
    'a/s.toml': 'n = 1',
    'b/flow.js': flow('{ default: { n: 2 } }'),
  })

  const seen = await project.evaluate(`const { planOf, testStep } = await import('tapflow/testing')
    const a = await import('./a/deep/flow.js')
    const first = [(await planOf(a.default)).configs, (await testStep(a.default, 'start')).data.n]
    const b = await import('./b/flow.js')
    await planOf('a/deep/flow.js')
    return [...first, b.s, (await planOf('a/deep/flow.js')).configs]`)
  expect(seen).toEqual([{ s: { n: 1 } }, 1, { n: 2 }, { s: { n: 1 } }])
})

test("without a project plugin's config, runs and help can be read and nothing is planned", async ({ project }) => {
  project.write({
    'tapflow.toml': 'plugins = ["./plugin.ts", "./other.ts"]',
    'plugin.ts': moduleOf(
      `const { cpu } = config('team').limits; export default definePlugin({ name: 'a', setup() {} })`,
    ),
    'other.ts': moduleOf(
      `config('more', { file: 'more.json' }); export default definePlugin({ name: 'b', setup() {} })`,
    ),
  })
  project.writeFlow({ start: '' })
  await project.succeeds('run --config-value team={"limits":{}} --config-value more=1')

  const [runs, help, runHelp, refusal] = await Promise.all([
    project.succeeds('runs'),
    project.succeeds('--help'),
    project.succeeds('run --help'),
    project.refuses('run'),
  ])

  expect(runs.stdout).toContain('Sample/1')
  expect(runs.stderr).toContain('./plugin.ts is off: config "team" is required')
  expect(help.stdout).toContain('runs')
  expect(runHelp.stdout).toContain('--with')
  expect(refusal.stderr).toContain('--config team=FILE')
})

test('config() is refused where the project disables it', async ({ project }) => {
  project.write({ 'tapflow.toml': 'disable = ["config"]', 'flow.ts': reading('{ default: 1 }') })

  expect((await project.refuses('run')).stderr).toMatch(/"settings".*flow\.ts:\d+.*"disable"/s)
})

test('a value that is not JSON goes to the parser, and without one is refused', async ({ project }) => {
  project.write({ 'flow.ts': reading(`{ parser: (text) => text.split(',') }`), 'bare.ts': reading('{}') })
  const shown = async (text) => (await project.json(`show flow.ts --config-value settings=${text}`)).configs.settings

  expect(await Promise.all([shown('a,b'), shown('[1,2]')])).toEqual([
    ['a', 'b'],
    [1, 2],
  ])
  expect((await project.refuses('check bare.ts --config-value settings=a,b')).stderr).toContain('not valid JSON')
})

test("a base's configs reach a flow two levels down, from the flow's own folder and flags", async ({ project }) => {
  project.write({
    'lib/base.ts': moduleOf(`const team = config('team', { file: 'team.toml' })
      @project({ name: team.name }) class Root extends FlowSpec { size = parameter({ default: team.size }) }
      export class Base extends Root {}`),
    'lib/team.toml': 'name = "wrong"\nsize = 0',
    'team.toml': 'name = "ours"\nsize = 1',
    'flow.ts': moduleOf(`import { Base } from './lib/base.js'
      export default class Sample extends Base {
        @step start() { this.seen = [current.project.name, this.size]; this.next(this.end) }
        @step end() {}
      }`),
  })

  expect((await project.result('--config-set team.size=2')).seen).toEqual(['ours', 2])
})
