import fs from 'node:fs'
import { afterEach, expect, vi } from 'vitest'
import { applicationOf } from '../../../core/extensions/definition.js'
import { BUILT_INS } from '../../../host/built-ins.js'
import { Host } from '../../../host.js'
import { loadProject } from '../../../registry/project.js'
import { flowOf, moduleOf, test } from '../../project.js'

const textsOf = (specs) => specs.map(({ text }) => text)

afterEach(() => vi.unstubAllEnvs())

test.for([
  ['tapflow.toml', '\uFEFFmaxWorkers = 3\r\n'],
  ['tapflow.config.toml', Buffer.from('\uFEFFmaxWorkers = 3', 'utf16le')],
  ['tapflow.config.json', '{ "$schema": "x", "maxWorkers": 3, /* few */ }'],
  ['tapflow.config.yaml', 'maxWorkers: 3\nwith:\n#  - retry'],
  ['.tapflowrc', '// few\n{ "maxWorkers": 3 }'],
  ['.tapflowrc', '# few\nmaxWorkers: 3'],
  ['.tapflowrc', '# few\nmaxWorkers = "3"'],
  ['package.json', '\uFEFF{ "tapflow": { "maxWorkers": 3, "extensions": ["audit"] } }'],
])('%s is a project file, and marks the root (%#)', async ([name, text], { project }) => {
  project.write({ [`inner/${name}`]: text, 'inner/deep/notes.txt': '', 'tapflow.toml': 'store = "outer"' })
  const { root, maxWorkers, store } = await loadProject(project.path('inner/deep'))

  expect([root, maxWorkers, store]).toEqual([project.path('inner'), 3, undefined])
})

test('a project file in TypeScript may import tapflow, and extend CommonJS and ESM packages', async ({ project }) => {
  project.write({
    'tapflow.config.ts': `import { formatSpec } from 'tapflow/plugin'
      const specs: string[] = [formatSpec('catch', { var: 'problem' }, ['start'])]
      export default { with: specs, extends: ['old', '@acme/new'] }`,
    'node_modules/old/package.json': '{}',
    'node_modules/old/index.js': `module.exports = { with: ['retry:times=1'] }`,
    'node_modules/@acme/new/package.json': '{ "type": "module", "exports": { "import": "./main.js" } }',
    'node_modules/@acme/new/main.js': `export default { with: ['./mark.js'] }`,
    'node_modules/@acme/new/mark.js': moduleOf(`export default stepDecorator({ name: 'mark', before: () => note(0) })`),
  })
  project.writeFlow({ start: `throw new Error('bad')` })

  expect((await project.result()).problem.message).toBe('bad')
  expect(project.notes()).toHaveLength(3)
})

test('extends adds lists up, lets the later file win, and finds paths from the file that names them', async ({
  project,
}) => {
  project.write({
    'package.json': '{ "tapflow": { "extensions": ["audit"] } }',
    'tapflow.toml': 'extends = ["./team/a.yaml", "team/b.json"]\nwith = "own"\nmaxWorkers = 2\nplugins = ["log:all"]',
    'team/a.yaml': 'extends: preset\nwith: [a]\nflow: main.ts\naliases: { my-alias: old, __proto__: odd }',
    'team/b.json': '{ "extends": "preset", "with": ["b"], "maxWorkers": 9, "aliases": { "myAlias": "new" } }',
    'team/node_modules/preset/tapflow.toml': 'with = ["base"]\ndisable = ["retry"]\nplugins = ["log"]',
  })
  const loaded = await loadProject(project.root)

  expect(loaded).toMatchObject({ maxWorkers: 2, flow: project.path('team/main.ts'), disable: ['retry'] })
  expect(textsOf(loaded.with)).toEqual(['base', 'a', 'b', 'own'])
  expect(loaded.with[1]).toMatchObject({ base: project.path('team'), origin: 'team/a.yaml' })
  expect(textsOf(loaded.plugins)).toEqual(['log:all'])
  expect(textsOf([...loaded.aliases.values()])).toEqual(['new', 'odd'])
})

test.for([
  [{ 'tapflow.toml': 'maxWorker = 2' }, /tapflow\.toml\s+Did you mean "maxWorkers"/],
  [{ 'tapflow.config.json': '{ "$import": "a.json" }' }, /no key "\$import"/],
  [{ 'tapflow.toml': 'maxWorkers = 0' }, /"maxWorkers" takes a whole number/],
  [{ 'tapflow.toml': 'with = ["a", 2]' }, /with\[1\]/],
  [{ 'tapflow.toml': '[aliases]\nwith = ["a"]' }, /Move "with" out/],
  [{ 'tapflow.toml': '\nwith = [retry]' }, /tapflow\.toml:2:9/],
  [{ 'tapflow.config.json': '{\r\n  "with": [retry] }' }, /tapflow\.config\.json:2:12/],
  [{ 'tapflow.config.yaml': 'flow: a.ts\n\tstore: b' }, /tapflow\.config\.yaml:\d:\d/],
  [{ 'tapflow.config.yaml': 'with: [a]\nwith: [b]' }, /"with" is there twice[\s\S]*yaml:2:1/],
  [{ 'tapflow.config.yaml': 'with: [a]\n---\nwith: [b]' }, /second document[\s\S]*yaml:2:1/],
  [{ 'tapflow.config.yaml': 'flow: a.ts\nwith: *absent' }, /\*absent has no anchor[\s\S]*yaml:2:7/],
  [{ 'tapflow.toml': 'extends = "./a.ini"', 'a.ini': 'x' }, /does not tell its format/],
  [{ 'tapflow.config.yaml': '- retry' }, /table of settings/],
  [{ 'tapflow.toml': '', '.tapflowrc': '' }, /tapflow\.toml and \.tapflowrc/],
  [{ 'tapflow.toml': '', 'package.json': '{ "tapflow": { "flow": "a.ts" } }' }, /key of package\.json/],
  [{ 'tapflow.toml': 'extends = "absent"' }, /"absent", which was not found/],
  [{ 'tapflow.toml': 'extends = "./a"', 'a.toml': 'stor = "x"' }, /a\.toml\s+Did you mean "store"/],
  [{ 'tapflow.toml': 'extends = "./a.toml"', 'a.toml': 'extends = "."' }, /cycle: .*a\.toml → .*tapflow\.toml/],
])('%j is refused', async ([files, message], { project }) => {
  project.write(files)

  await expect(loadProject(project.root)).rejects.toThrow(message)
})

const multiplying = (item: (below: string) => string) =>
  Array.from({ length: 30 }, (_, at) => `k${at}: &k${at} ${at ? item(`*k${at - 1}`) : '{ a: 1 }'}`).join('\n')

test.for([
  ['a file over 16 MiB', 'toml', `#${'x'.repeat(2 ** 24)}`, /larger than 16 MiB/],
  ['deep TOML', 'toml', `with = ${'['.repeat(100_000)}`, /nested/],
  ['deep JSON', 'json', '['.repeat(100_000), /more than 200 levels/],
  ['deep YAML', 'yaml', '['.repeat(100_000), /more than 200 levels/],
  ['aliases that multiply', 'yaml', multiplying((below) => `[${below}, ${below}]`), /alias/],
  ['merges that multiply', 'yaml', multiplying((below) => `{ a: { <<: ${below} }, b: { <<: ${below} } }`), /alias/],
] as const)('%s is past the limits of a project file', async ([, extension, text, message], { project }) => {
  project.write({ [`tapflow.config.${extension}`]: text })

  await expect(loadProject(project.root)).rejects.toThrow(message)
})

test('a project file in YAML may have anchors, merge keys and an empty last document', async ({ project }) => {
  project.write({ 'tapflow.config.yml': 'with: [&a retry]\naliases: { <<: { one: *a }, 1.10: catch }\n---\n' })
  const { aliases } = await loadProject(project.root)

  expect([...aliases].map(([name, { text }]) => `${name}=${text}`)).toEqual(['one=retry', '1.10=catch'])
})

test('TAPFLOW_WITH holds specs with spaces between them', async ({ project }) => {
  const specs = ['retry:times=1, delay=2', 'a:text="x y",other=it\'s', 'b:vars={"A": "1 2"},list=[1, 2]', 'c']
  vi.stubEnv('TAPFLOW_WITH', ` ${specs.join('  ')}\n`)

  expect(textsOf((await loadProject(project.root)).with)).toEqual(specs)
})

test('a flag beats a variable, which beats the file', async ({ project }) => {
  const flow = (name) => flowOf({ start: `note(['${name}', process.env.FROM, process.env.TAPFLOW_STORE])` })
  const spec = (name) => `environment:vars={"FROM":"${name}"}`
  project.write({
    'tapflow.toml': `flow = "file.ts"\nstore = "file"\nwith = ["from"]\n[aliases]\nfrom = '${spec('file')}'`,
    ...Object.fromEntries(['file', 'variable', 'flag'].map((name) => [`${name}.ts`, flow(name)])),
    'below/notes.txt': '',
  })

  const env = { TAPFLOW_FLOW: 'variable.ts', TAPFLOW_STORE: 'variable', TAPFLOW_WITH: spec('variable') }
  await project.succeeds('run', { cwd: 'below' })
  await project.succeeds('run', { env })
  await project.succeeds(`run flag.ts --store flag --with ${spec('flag')}`, { env })

  expect(project.notes()).toEqual(['file', 'variable', 'flag'].map((name) => [name, name, project.path(name)]))
})

test('the project is that of the flow, named by TAPFLOW_FLOW or by its folder', async ({ project }) => {
  project.write({
    'inner/tapflow.toml': `with = ['environment:vars={"FROM":"inner"}']`,
    'inner/only.flow.ts': flowOf({ start: 'note(process.env.FROM)' }),
    'flow.ts': flowOf({ start: `note(process.env.FROM ?? 'outer')` }),
  })

  const env = { TAPFLOW_FLOW: 'inner/only.flow.ts' }
  await project.succeeds('run', { env })
  await project.succeeds('run inner')
  await project.succeeds('run flow.ts', { env })

  expect(project.notes()).toEqual(['inner', 'inner', 'outer'])
  expect(JSON.parse((await project.succeeds('runs --json', { env })).stdout)).toHaveLength(2)
})

test("TAPFLOW_WITH beats the file's spec that names its steps, and the file's mutator", async ({ project }) => {
  project.write({
    'tapflow.toml': `with = ['environment@start:vars={"FROM":"file"}', 'robustFlow:fallbackIndicator=file']`,
  })
  project.writeFlow({ start: `note(process.env.FROM); throw new Error('bad')`, end: 'note(this.variable)' })

  const specs = 'environment:vars={"FROM":"variable"} robustFlow:fallbackIndicator=variable'
  await project.succeeds('run', { env: { TAPFLOW_WITH: specs } })

  expect(project.notes()).toEqual(['variable', true])
})

test("a project's plugins work in the command line, in workers and in a client", async ({ project }) => {
  project.write({
    'tapflow.toml': 'plugins = ["./mine.ts"]\nstore = "runs"',
    'mine.ts': moduleOf(`export default definePlugin({ name: 'mine', setup({ hooks }) {
      hooks.commands.tap(({ program }) => { program.command('hello').action(() => console.log('hi')) })
      hooks.task.tap(({ provide }) => provide('gift', 7))
      hooks.readRun.tap(({ run }) => { run.marked = true })
    } })`),
  })
  const marked = `(await new Client().latestRun('Sample')).marked`
  project.writeFlow({ start: `this.seen = [current.gift, ${marked}]` })

  expect((await project.succeeds('hello')).stdout).toBe('hi\n')
  expect((await project.result()).seen).toEqual([7, true])
  expect(await project.evaluate(`return ${marked}`)).toBe(true)
})

test("a project file's extension may be in capitals", async ({ project }) => {
  project.write({ 'tapflow.TOML': 'with = ["retry:times=7"]' })
  project.writeFlow({ start: '' })

  expect((await project.succeeds('explain')).stdout).toContain('retry:times=7')
})

test('with no project file, no parser is loaded', async ({ project }) => {
  const loaded = `await new Client().flows()
    const { cache } = (await import('node:module')).createRequire(import.meta.url)
    return ['cosmiconfig', 'smol-toml', 'yaml'].filter((name) => Object.keys(cache).join().includes('/' + name + '/'))`

  expect(await project.evaluate(loaded)).toEqual([])
  project.write({ 'tapflow.toml': 'maxWorkers = 1' })
  expect(await project.evaluate(loaded)).toEqual(['cosmiconfig', 'smol-toml'])
})

test.for(Object.keys(BUILT_INS))('the built-in %s can be disabled', async (key, { project }) => {
  const { definition } = applicationOf(BUILT_INS[key])
  project.write({ 'tapflow.toml': `disable = ["${definition.name}"]` })

  const { registry } = await Host.open(await loadProject(project.root))
  const use = () => registry.resolve(registry.locate({ text: `tapflow#${key}`, base: project.root, origin: 'here' }))

  expect(use).toThrow('"disable"')
})

test('a disabled built-in does nothing, and using it in the source is refused', async ({ project }) => {
  project.write({ 'tapflow.toml': 'disable = ["retry", "history"]' })
  project.writeFlow({ '@retry start': '' })

  expect((await project.refuses('run')).stderr).toMatch(/"retry" is switched off[\s\S]*"disable"/)
  expect((await project.refuses('runs')).stderr).toMatch(/unknown command[\s\S]*"disable"/)

  fs.rmSync(project.path('tapflow.toml'))
  await project.succeeds('run')
})

test("a plugin's options come from its last spec, unless the project has switched it on", async ({ project }) => {
  project.write({
    'mine.ts': moduleOf(`export default definePlugin({ name: 'mine', options: z.object({ a: z.number() }),
      setup({ hooks }, { a }) { hooks.task.tap(({ provide }) => provide('a', a)) } })`),
    'tapflow.toml': 'with = ["./mine.ts:a=5"]',
  })
  project.writeFlow({ start: 'this.a = current.a' })
  expect((await project.result('--with ./mine.ts:a=2')).a).toBe(2)

  project.write({ 'tapflow.toml': 'plugins = ["./mine.ts:a=5"]' })
  expect((await project.succeeds('run --with ./mine.ts:a=2')).stderr).toContain('does not apply: mine is already on')
  expect((await project.artifacts()).a).toBe(5)
})
