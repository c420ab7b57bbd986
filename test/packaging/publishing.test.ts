// An extension's whole way, from `flow registry new` to a colleague's `--with`, through a real registry on loopback.
// That registry takes every other package from the one that npm is set up with.
import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { pack, run, runnerWith } from '../packing.js'
import { CHECKOUT, eventually, flowOf, Project } from '../project.js'
import { copyOfPlugin } from './copy-plugin.js'

const TIMEOUT_MS = 600_000
const PNPM = path.join(CHECKOUT, 'node_modules/pnpm/bin/pnpm.cjs')

const SERVER = `
  const { runServer } = require(process.argv[1])
  runServer(process.argv[2]).then((server) => server.listen(0, '127.0.0.1', () => console.log('port', server.address().port)))`

const project = new Project()
let inRegistry: (cwd: string, program: string, ...args: string[]) => Promise<string>

const flow = (cwd: string, ...args: string[]) => inRegistry(cwd, project.path(`${cwd}/node_modules/.bin/flow`), ...args)

/** Starts verdaccio, and returns its address. */
async function startRegistry() {
  const uplink = (await run(project, '.', 'npm', 'config', 'get', 'registry')).trim()
  const ours = { access: '$all', publish: '$all' }
  const config = {
    storage: project.path('registry/storage'),
    uplinks: { usual: { url: uplink, timeout: '120s', max_fails: 100 } },
    // Our own names have no proxy, so a stranger's package of the same name can never come in.
    packages: { tapflow: ours, 'tapflow-*': ours, '**': { access: '$all', proxy: 'usual' } },
    web: { enable: false },
    log: { type: 'stdout', level: 'error' },
  }
  project.write({ 'registry/config.yaml': JSON.stringify(config) })

  const args = ['-e', SERVER, path.join(CHECKOUT, 'node_modules/verdaccio'), project.path('registry/config.yaml')]
  const { child, seen } = project.spawn(process.execPath, args, {
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
  })

  const portOf = () => /^port (\d+)$/m.exec(seen.stdout)?.[1]
  await eventually(() => portOf() ?? child.exitCode !== null, 120_000)
  expect(portOf(), seen.output).toBeDefined()

  return `127.0.0.1:${portOf()}`
}

/** Makes npm and pnpm talk to that registry alone, with caches that hold no earlier tapflow. */
function useRegistry(address: string) {
  project.write({ 'registry/npmrc': `//${address}/:_authToken=anonymous\n` })

  const runner = runnerWith({
    NODE_EXTRA_CA_CERTS: undefined,
    npm_config_registry: `http://${address}/`,
    npm_config_noproxy: '127.0.0.1',
    npm_config_userconfig: project.path('registry/npmrc'),
    npm_config_cache: project.path('caches/npm'),
    npm_config_update_notifier: 'false',
    XDG_CACHE_HOME: project.path('caches'),
    XDG_DATA_HOME: project.path('caches'),
    XDG_STATE_HOME: project.path('caches'),
  })
  inRegistry = (...args) => runner(project, ...args)
}

async function publishNewExtension() {
  const folder = 'author/tapflow-plugin-audit-log'

  // The new package asks for tapflow as the project around it does.
  project.write({ 'author/package.json': '{ "private": true, "dependencies": { "tapflow": "*" } }' })
  await project.succeeds('registry new audit-log', { cwd: 'author' })

  await inRegistry(folder, 'npm', 'install')
  expect(await inRegistry(folder, 'npm', 'test')).toMatch(/Tests +\d+ passed/)
  await inRegistry(folder, 'npm', 'run', 'build')
  await inRegistry(folder, 'npm', 'publish')
}

/** Publishes the built-in retry as an outsider's package of plain TypeScript. Only its import paths change. */
async function publishCopyOfRetry() {
  const manifest = {
    name: 'tapflow-plugin-second-try',
    version: '1.0.0',
    type: 'module',
    exports: './index.ts',
    tapflow: { extensions: ['retry'] },
    peerDependencies: { tapflow: '*' },
  }
  project.write({ 'copy/package.json': JSON.stringify(manifest), ...copyOfPlugin('retry', 'copy') })

  await inRegistry('copy', 'npm', 'publish')
}

beforeAll(async () => {
  // The harness links the checkout here, where it could stand in for what was published.
  fs.unlinkSync(project.path('node_modules/tapflow'))

  const [address, tarball] = await Promise.all([startRegistry(), pack(project)])
  useRegistry(address)

  await inRegistry('.', 'npm', 'publish', tarball)
  await Promise.all([publishNewExtension(), publishCopyOfRetry()])
}, TIMEOUT_MS)

afterAll(() => project.dispose())

const INSTALLERS = { npm: ['npm', 'install'], pnpm: [process.execPath, PNPM, 'add'] }

// `flaky` needs its retries before catch has a say, `hopeless` is caught after them, and `spare` falls back.
const UNRELIABLE = flowOf({
  start: '',
  '@catchError({ var: "early" }) flaky': `if (current.retryCount < 2) throw new Error('not yet'); this.worked = current.retryCount`,
  '@catchError({ var: "late" }) hopeless': `throw new Error('attempt ' + current.retryCount)`,
  '@fallback({ indicator: "left" }) spare': `throw new Error('never works')`,
})

describe.concurrent.each(Object.keys(INSTALLERS))('installed with %s', { timeout: TIMEOUT_MS }, (name) => {
  const [program, ...install] = INSTALLERS[name]

  beforeAll(async () => {
    project.write({
      [`${name}/package.json`]: JSON.stringify({ private: true, tapflow: { disable: ['retry'] } }),
      [`${name}/flow.ts`]: flowOf({ start: '' }, { name: 'Plain' }),
      [`${name}/unreliable.ts`]: UNRELIABLE,
    })
    await inRegistry(name, program, ...install, 'tapflow', 'tapflow-plugin-audit-log', 'tapflow-plugin-second-try')
  }, TIMEOUT_MS)

  test('the new extension is used by its name', async () => {
    const printed = await flow(name, 'run', '--quiet', '--with', 'audit-log@end:label=timed')

    expect(printed).toMatch(/^timed: end took \d+ ms\n$/)
  })

  test('a copy of retry works in place of the disabled built-in', async () => {
    await expect(flow(name, 'run', '--with', 'tapflow#retry')).rejects.toThrow('disabled-extension')
    await flow(name, 'run', 'unreliable.ts', '--with', 'retry:times=2')

    const [artifacts] = Object.values(JSON.parse(await flow(name, 'dump', 'Sample/latest/end', '--json')))
    expect(artifacts).toMatchObject({ worked: 2, late: { message: 'attempt 2' }, left: true })
    expect(artifacts.early ?? undefined).toBeUndefined()
  })
})
