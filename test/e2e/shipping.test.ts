import fs from 'node:fs'
import { expect } from 'vitest'
import { FAR, moveAway } from '../move-away.js'
import { CHECKOUT, moduleOf, test } from '../project.js'
import { packagesOf, serveRegistry } from './plugins/environments/npm-registry.js'

test('a thread and a computed import work on another machine, with their imports', async ({ project }) => {
  project.write({
    'tsconfig.json': JSON.stringify({ compilerOptions: { paths: { '@lib': ['./lib.ts'] } } }),
    'node_modules/three/package.json': '{ "name": "three", "version": "1.0.0" }',
    'node_modules/three/index.js': 'exports.three = 3',
    'lib.ts': `export { three } from 'three'`,
    'models/start.ts': `export { three } from '@lib'`,
    'thread.ts': `import { parentPort } from 'node:worker_threads'; import { three } from '@lib'; parentPort!.postMessage(three)`,
  })
  const start = `note((await import('./models/' + current.stepName + '.js')).three)
    note(await new Promise((done) => new Worker(new URL('./thread.js', import.meta.url)).once('message', done)))`
  project.writeFlow({ start }, { prelude: `import { Worker } from 'node:worker_threads'` })

  const { machine, run } = await moveAway(project)
  await run()
  expect(machine.notes()).toEqual([3, 3])
})

test('a shipped plan has its sources and the files that they name, no dotfile, and needs no npm', async ({
  project,
}) => {
  project.write({
    'data/a b.csv': 'rain',
    'data/.token': 'secret',
    '.env': 'secret',
    'unnamed.txt': 'stays',
    'tools/print.mjs': `import { word } from './word.js'; process.stdout.write(word)`,
    'tools/word.js': `import fs from 'node:fs'; export const word = fs.readFileSync(new URL('w.txt', import.meta.url))`,
    'tools/w.txt': 'hello',
  })
  fs.symlinkSync('../.env', project.path('data/settings'))
  project.writeFlow(
    {
      '@reads({ url: new URL("data/a%20b.csv", import.meta.url).href }) start': `
        note([new URL('./.env', import.meta.url), 'unnamed.txt', 'flow.ts', import.meta.filename].map(fs.existsSync))
        note(fs.readdirSync(new URL('data/', import.meta.url)))
        note(execFileSync(process.execPath, [path.join(import.meta.dirname, 'tools', 'print.mjs')]).toString())`,
    },
    {
      prelude: `import { execFileSync } from 'node:child_process'; import path from 'node:path'
        const reads = stepDecorator({ name: 'reads', options: z.object({ url: z.string() }),
          before: ({ options }) => note(fs.readFileSync(new URL(options.url), 'utf8')) })`,
    },
  )
  const { machine, run } = await moveAway(project)

  const outcomes = await Promise.all([run({ PATH: '' }), run({ PATH: '' })])
  expect(outcomes[0].stdout).toContain('shipments: 1')
  expect(fs.readdirSync(machine.path('cache'))).not.toContain('environments')

  const [workspace] = fs.readdirSync(machine.path('cache/workspaces'))
  expect(fs.readdirSync(machine.path(`cache/workspaces/${workspace}`))).toEqual(['1'])

  const once = ['rain', [false, false, true, true], ['a b.csv'], 'hello']
  expect(machine.notes().sort()).toEqual([...once, ...once].sort())
})

test('packages come at their installed versions, from the registry or the store, for a replay too', async ({
  project,
}) => {
  const packages = packagesOf(
    { name: 'red', version: '1.0.0', dependencies: { blue: '^1' }, optionalDependencies: { alien: '1' } },
    { name: 'alien', version: '1.0.0', os: ['aix'] },
    { name: 'blue', version: '1.0.0' },
    { name: 'blue', version: '2.0.0' },
    { name: 'unused', version: '1.0.0' },
  )
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_/i.test(name))
  const npm = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_registry: await serveRegistry(packages),
    npm_config_noproxy: '127.0.0.1',
    npm_config_cache: project.path('npm-cache'),
  }

  project.write({
    'package.json': JSON.stringify({ dependencies: { red: '^1', pink: 'npm:blue@2', unused: '1', own: 'file:own' } }),
    'own/package.json': JSON.stringify({ name: 'own', version: '1.0.0', dependencies: { blue: '2' } }),
    'own/index.js': `exports.blue = require('blue/package.json').version`,
  })
  expect((await project.spawn('npm', ['install', '--no-audit'], { env: npm }).ended).code).toBe(0)
  fs.symlinkSync(CHECKOUT, project.path('node_modules/tapflow'))
  packages.push(...packagesOf({ name: 'red', version: '1.1.0' }, { name: 'blue', version: '1.1.0' }))

  project.write({
    'node_modules/laid/package.json': JSON.stringify({ name: 'laid', type: 'module', exports: './index.js' }),
    'node_modules/laid/index.js': moduleOf(
      `export default stepDecorator({ name: 'laid', before: () => note('laid') })`,
    ),
  })
  project.writeFlow(
    {
      start: `
        const { default: pink } = await import('pink/package.json', { with: { type: 'json' } })
        const below = createRequire(createRequire(import.meta.url).resolve('red/package.json'))
        this.found = [red.version, below('blue' + '/package.json').version, pink.version, blue]
        note([...this.found, fs.existsSync('node_modules/unused')])`,
    },
    {
      prelude: `import red from 'red/package.json'; import { blue } from 'own'; import { createRequire } from 'node:module'`,
    },
  )
  const { machine, env, run } = await moveAway(project, '--with laid@start', npm)

  await run()
  await machine.succeeds('gc', { env })
  fs.rmSync(machine.path('cache'), { recursive: true })
  await machine.succeeds('debug task Sample/1/start --root-dir bench', { env })
  expect((await machine.spawn(process.execPath, ['bench/debug.mjs'], { env }).ended).code).toBe(0)

  const once = ['laid', ['1.0.0', '1.0.0', '2.0.0', '2.0.0', false]]
  expect(machine.notes()).toEqual([...once, ...once])
})

test('a named file past the limit is refused when the plan is shipped', async ({ project }) => {
  project.write({ ...FAR, 'big.bin': '' })
  fs.truncateSync(project.path('big.bin'), 65 * 2 ** 20)
  project.writeFlow({ start: `new URL('big.bin', import.meta.url)` })

  expect((await project.refuses('deploy --to far')).stderr).toMatch(/big\.bin.*64 MiB.*S3/s)
  await project.succeeds('deploy')
})
