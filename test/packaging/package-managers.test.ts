// Real Yarn, with Plug'n'Play, and real pnpm. Our packages are tarballs, and tapflow's dependencies come from the
// registry that npm is set up with.
import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { esm, install, marker, withAll } from '../e2e/registry/packages.js'
import { run, runnerWith } from '../packing.js'
import { CHECKOUT, flowOf, Project } from '../project.js'

const TIMEOUT_MS = 600_000
const YARN = path.join(CHECKOUT, 'node_modules/@yarnpkg/cli-dist/bin/yarn.js')
const PNPM = path.join(CHECKOUT, 'node_modules/pnpm/bin/pnpm.cjs')
const PEER = { peerDependencies: { tapflow: '*' } }

const project = new Project()
const tarballs: Record<string, string> = {}
let node: (cwd: string, ...args: string[]) => Promise<string>

const asking = (...names: string[]) => Object.fromEntries(names.map((name) => [name, tarballs[name]]))

async function pack(id: string) {
  await run(project, `sources/${id}`, 'tar', 'czf', project.path(`${id}.tgz`), 'package')
  tarballs[id] = `file:${project.path(`${id}.tgz`)}`
}

async function publish(id: string, files: string | Record<string, string>, manifest: object = {}, lists?: string[]) {
  install(project, id, files, { at: `sources/${id}/package`, direct: false, lists, manifest: { ...PEER, ...manifest } })
  await pack(id)
}

const adding = (name: string, spec: string) => `
  import { stepMutator } from 'tapflow'
  export const ${name} = stepMutator({ name: '${name}', mutate: (step) => step.add('${spec}') })`

async function publishAll() {
  const { scripts: _, devDependencies: __, ...manifest } = JSON.parse(project.read(`${CHECKOUT}/package.json`))
  project.write({ 'sources/tapflow/package/package.json': JSON.stringify(manifest) })
  fs.cpSync(path.join(CHECKOUT, 'dist'), project.path('sources/tapflow/package/dist'), { recursive: true })
  await pack('tapflow')

  const marking = (name: string, id = name) => esm({ [name]: marker(name, id) })
  const commonJs = `const { stepDecorator } = require('tapflow'); module.exports = ${marker('plain')}`

  await publish('stamps', marking('stamp'), {}, ['stamp'])
  await publish('stamps-2', marking('stamp', 'stamp 2'), { name: 'stamps', version: '2.0.0' }, ['stamp'])
  await publish('tapflow-plugin-plain', commonJs, { type: 'commonjs' })
  await publish('typed', { 'index.ts': marking('typed') }, { main: 'index.ts' })
  await publish('too-new', marking('tooNew'), { peerDependencies: { tapflow: '^99.0.0' } })
  await publish('numbers', 'export const one = 1')
  await publish('numbers-2', 'export const one = 1', { name: 'numbers', version: '2.0.0' })

  await publish('inner', marking('deep'), {}, ['deep'])
  await publish('own-stamps', marking('stamp', 'own stamp'), { name: 'stamps', version: '0.5.0' }, ['stamp'])
  await publish(
    'outer',
    { 'dist/index.js': adding('outer', 'deep'), 'dist/package.json': '{ "type": "module" }' },
    { main: 'dist/index.js', dependencies: asking('inner') },
  )
  await publish('pinned', adding('pinned', 'stamp'), { dependencies: { stamps: tarballs['own-stamps'] } })

  await publish('seals', marking('seal'), { version: '3.1.0' }, ['seal'])
  await publish('wrappers', adding('wrap', 'deep'), { dependencies: asking('inner') }, ['wrap'])
  await publish('preset', `export default { aliases: { wrapped: 'wrap' } }`, {
    dependencies: asking('seals', 'wrappers'),
  })
}

beforeAll(async () => {
  fs.rmSync(project.path('node_modules'), { recursive: true })
  await publishAll()
  fs.rmSync(project.path('package.json'))

  const registry = new URL((await run(project, '.', 'npm', 'config', 'get', 'registry')).trim())
  const runner = runnerWith({
    YARN_NPM_REGISTRY_SERVER: registry.href,
    YARN_UNSAFE_HTTP_WHITELIST: registry.hostname,
    YARN_GLOBAL_FOLDER: project.path('caches/yarn'),
    YARN_ENABLE_TELEMETRY: 'false',
    YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
    XDG_CACHE_HOME: project.path('caches'),
    XDG_DATA_HOME: project.path('caches'),
    XDG_STATE_HOME: project.path('caches'),
  })
  node = (cwd, ...args) => runner(project, cwd, process.execPath, ...args)
}, TIMEOUT_MS)

afterAll(() => project.dispose())

const MANAGERS = {
  yarn: { installer: [YARN, 'install'], cli: [YARN, 'flow'] },
  pnpm: { installer: [PNPM, 'install', '--no-frozen-lockfile'], cli: ['node_modules/tapflow/dist/cli.cjs'] },
}

describe.each(Object.keys(MANAGERS))('under %s', { timeout: TIMEOUT_MS }, (name) => {
  const { installer, cli } = MANAGERS[name]
  const flow = (...args: string[]) => node(name, ...cli, ...args)
  const seenWith = async (...specs: string[]) => JSON.parse(await flow('run', '--quiet', ...withAll(...specs)))

  function installWith(changes: object = {}) {
    const names = ['tapflow', 'stamps', 'tapflow-plugin-plain', 'typed', 'too-new', 'numbers', 'outer', 'pinned']
    const dependencies = { ...asking(...names, 'preset'), ...changes }
    project.write({ [`${name}/package.json`]: JSON.stringify({ name: 'app', type: 'module', dependencies }) })

    return node(name, ...installer)
  }

  beforeAll(async () => {
    project.write({
      [`${name}/yarn.lock`]: '',
      [`${name}/tapflow.toml`]: 'extends = "preset"',
      [`${name}/flow.ts`]: flowOf({ start: '', end: 'console.log(JSON.stringify(this.seen.toSorted()))' }),
      [`${name}/memo.ts`]: flowOf(
        { '@memoize start': 'note(one)' },
        { name: 'Memo', prelude: `import { one } from 'numbers'` },
      ),
    })

    await installWith()
    expect(project.has(`${name}/.pnp.cjs`)).toBe(name === 'yarn')
  }, TIMEOUT_MS)

  test('--with finds a direct dependency by its own name and by that of its extension', async () => {
    expect(await seenWith('stamp', 'plain', 'typed')).toEqual(['plain', 'stamp', 'typed'])
    expect(await seenWith('stamps#stamp', 'tapflow-plugin-plain')).toEqual(['plain', 'stamp'])
  })

  test('a package that is missing, or made for another tapflow, is refused', async () => {
    await expect(seenWith('stampz#stamp')).rejects.toThrow(/is not installed.*Did you mean "stamps"/s)
    await expect(seenWith('too-new')).rejects.toThrow('too-new needs tapflow ^99.0.0')
  })

  test("a package's mutator adds its own dependency by name, in the version that it asked for", async () => {
    expect(await seenWith('outer', 'pinned')).toEqual(['deep', 'own stamp'])
  })

  test('--with finds what a preset brought, and that finds its own dependency', async () => {
    expect(await seenWith('seal', 'wrapped')).toEqual(['deep', 'seal'])
    expect(await seenWith('seals', 'wrappers#wrap')).toEqual(['deep', 'seal'])
    await expect(seenWith('sael')).rejects.toThrow('Did you mean "seal"?')
  })

  test('list and info show dependencies, and what a preset brought', async () => {
    const listed = JSON.parse(await flow('registry', 'list', '--json')).filter(({ from }) => from === 'package')
    const info = async (spec: string) => JSON.parse(await flow('registry', 'info', spec, '--json'))

    expect(listed.map(({ name }) => name)).toEqual(['plain', 'seal', 'stamp', 'wrap'])
    expect(await info('stamp')).toMatchObject({ source: 'stamps', version: '1.0.0' })
    expect(await info('seal')).toMatchObject({ source: 'seals', version: '3.1.0' })
  })

  test('an upgrade reaches the next run, and makes a memoized step that uses the package run again', async () => {
    const before = project.notes().length
    const timesRun = () => flow('run', 'memo.ts').then(() => project.notes().length - before)

    expect(await seenWith('stamp')).toEqual(['stamp'])
    expect([await timesRun(), await timesRun()]).toEqual([1, 1])

    await installWith({ stamps: tarballs['stamps-2'], numbers: tarballs['numbers-2'] })
    expect(await seenWith('stamp')).toEqual(['stamp 2'])
    expect(await timesRun()).toBe(2)
  })
})
