// Code that runs under tsx runs in a step.
import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { eventually, flowOf, test } from '../../project.js'

const MODES = ['', '--in-process']
const HEADERS = path.resolve(process.execPath, '../../include/node')
const LEGACY = JSON.stringify({ compilerOptions: { experimentalDecorators: true, emitDecoratorMetadata: true } })
const STARTERS = `import { Worker } from 'node:worker_threads'; import { fork } from 'node:child_process'
  import { once } from 'node:events'`

test('a function that is turned into text runs elsewhere, and all keep their names', async ({ project }) => {
  project.write({ 'other.ts': 'export class Sample extends Error {}\nexport function inPage() {}' })
  const prelude = `import * as other from './other.js'
    function inPage() {
      function twice(n: number) { return n * 2 }
      class Box { static of = () => new Box(); size = twice(21) }
      const tools = { open: () => Box.of().size }
      return [tools.open(), twice.name, Box.name, tools.open.name, require('node:path').sep]
    }`
  const start = `this.seen = new Function('require', 'return (' + inPage + ')()')(require)
    this.names = [inPage.name, other.inPage.name, other.Sample.name, Sample.name]
    this.text = 'import("./a/" + b)'`
  project.writeFlow({ start }, { prelude })

  expect(await project.result()).toEqual({
    seen: [42, 'twice', 'Box', 'open', '/'],
    names: ['inPage', 'inPage', 'Sample', 'Sample'],
    text: 'import("./a/" + b)',
  })
})

test.for(MODES)('threads and processes start from TypeScript files %s', async (mode, { project }) => {
  project.write({
    'lib/double.ts': 'export const double = (n: number) => n * 2',
    'lib/thread.ts': `import { parentPort, workerData } from 'node:worker_threads'; import { double } from './double.js'
      parentPort!.once('message', (n: number) => parentPort!.postMessage([double(n), workerData, ...process.argv.slice(2)]))`,
    'lib/child.ts': `import { double } from './double'
      if (require.main === module) process.once('message', (n: number) => process.send!([double(n), ...process.argv.slice(1)], () => process.disconnect()))`,
    'lib/plain.mjs': `import { parentPort } from 'node:worker_threads'; import { double } from './double.js'
      parentPort.postMessage(double(4))`,
    'lib/broken.ts': `const n: number = 1\nthrow new RangeError('broken')`,
  })
  const start = `const threads = [new URL('./lib/thread.ts', import.meta.url), new URL('./lib/thread.js', import.meta.url), './lib/thread.ts']
      .map((file) => new Worker(file, { workerData: 'data', argv: ['a'] }))
    for (const thread of threads) thread.postMessage(1)
    this.threads = (await Promise.all(threads.map((thread) => once(thread, 'message')))).flat()

    const child = fork('child.ts', ['b'], { cwd: __dirname + '/lib' })
    child.send(2)
    this.child = (await once(child, 'message'))[0]

    this.plain = (await once(new Worker(new URL('./lib/plain.mjs', import.meta.url)), 'message'))[0]
    this.stack = (await once(new Worker(new URL('./lib/broken.ts', import.meta.url)), 'error'))[0].stack`
  project.writeFlow({ start }, { prelude: STARTERS })

  expect(await project.result(mode)).toEqual({
    threads: Array(3).fill([2, 'data', 'a']),
    child: [4, project.path('lib/child.ts'), 'b'],
    plain: 8,
    stack: expect.stringMatching(/RangeError: broken\s+at .*broken\.ts:2/),
  })
})

test.for(MODES)('a module that is imported by a computed name shares the rest %s', async (mode, { project }) => {
  const model = (
    name,
  ) => `import { current } from 'tapflow'; import { bump } from '../count.js'; import { id } from './id'
    bump(); export default { id, name: '${name}' as string }; export const step = () => current.stepName`
  project.write({
    'tsconfig.json': JSON.stringify({ compilerOptions: { paths: { '@/*': ['./models/*'] } } }),
    'count.ts': 'export let count = 0; export const bump = () => count++',
    'models/id.ts': 'export const id = await Promise.resolve(Math.random())',
    'models/a.ts': model('a'),
    'models/b/index.ts': model('b').replace('../', '../../').replace('./id', '../id'),
    'models/unused.ts': `import 'absent'; not TypeScript`,
    'models/README.md': '# Models',
    'models/rows.json': '[1]',
  })
  const start = `const [a, b, rows] = [process.env.NONE ?? 'a', process.env.NONE ?? 'b', process.env.NONE ?? 'rows']
    const all = await Promise.all([import(\`./models/\${a}.js\`), import('./models/' + b), import('@/' + a),
      import(new URL('./models/' + a + '.ts', import.meta.url).href)])
    this.seen = [count, all.map((each) => each.default.name), new Set(all.map((each) => each.default.id)).size, all[0].step()]
    this.rows = (await import(\`./models/\${rows}.json\`)).default
    this.missing = await import(\`./nowhere/\${a}.js\`).catch((error) => error.code)`
  project.writeFlow({ start }, { prelude: `import { count } from './count.js'` })

  expect(await project.result(mode)).toEqual({
    seen: [2, ['a', 'b', 'a', 'a'], 1, 'start'],
    rows: [1],
    missing: 'ERR_MODULE_NOT_FOUND',
  })
})

test('what a step loads by name is the code that its run began with', async ({ project }) => {
  const files = (age) => ({
    'age.ts': `export const age: string = '${age}'`,
    'models/a.ts': `export { age } from '../age.js'`,
    'thread.ts': `import { parentPort } from 'node:worker_threads'; import { age } from './age.js'; parentPort!.postMessage(age)`,
  })
  const end = `this.ages = [(await import(\`./models/\${this.name}.js\`)).age,
    ...(await once(new Worker(new URL('./thread.ts', import.meta.url)), 'message'))]`
  project.write(files('old'))
  project.writeFlow({ start: `this.name = 'a'; note(1); await appears('go')`, end }, { prelude: STARTERS })

  const { ended } = project.start('run')
  await eventually(() => project.notes().length)
  project.write(files('new'))
  for (const name of ['models', 'node_modules/.cache']) fs.rmSync(project.path(name), { recursive: true })
  project.write({ go: '' })

  expect(await ended).toMatchObject({ code: 0 })
  expect((await project.artifacts()).ages).toEqual(['old', 'old'])

  project.write(files('new'))
  expect((await project.result()).ages).toEqual(['new', 'new'])
})

test('a module that the run writes is read from the disk', async ({ project }) => {
  const start = `const file = './made/' + current.stepName + '.ts'
    fs.writeFileSync(file, 'export const run: number = ' + current.runId)
    this.run = (await import(file)).run`
  project.write({ 'made/start.ts': 'export const run = 0' })
  project.writeFlow({ start })

  expect(await project.result()).toEqual({ run: 1 })
})

test('require and createRequire start from the source file', async ({ project }) => {
  project.write({
    'lib/data.txt': '',
    'lib/state.ts': 'export const state = {}',
    'lib/typed.ts': `export { state } from './state.js'; export const url: string = import.meta.url`,
    'lib/node_modules/near/index.js': `module.exports = 'near'`,
    'lib/find.ts': `import { createRequire } from 'node:module'; import { state } from './state.js'
      const made = createRequire(import.meta.url)
      export const found = (name: string) => [require.resolve('./data.txt'), require.resolve('near'), made.resolve('./typed'),
        require('near'), require('./' + name).state === state, made('./typed.js').url.endsWith('/lib/typed.ts')]`,
  })
  project.writeFlow({ start: `this.seen = found('typed')` }, { prelude: `import { found } from './lib/find.js'` })

  const files = ['data.txt', 'node_modules/near/index.js', 'typed.ts'].map((name) => project.path(`lib/${name}`))
  expect((await project.result()).seen).toEqual([...files, 'near', true, true])
})

test.runIf(process.platform === 'linux' && fs.existsSync(HEADERS))('a local addon loads', async ({ project }) => {
  project.write({
    'native/addon.c': `#include <node_api.h>
      NAPI_MODULE_INIT() { napi_value n; napi_create_int32(env, 42, &n); napi_set_named_property(env, exports, "n", n); return exports; }`,
    'native/index.ts': `import addon from './addon.node'; import { createRequire } from 'node:module'
      export const all = [addon, require('./addon'), createRequire(import.meta.url)('./addon.node')].map(({ n }) => n)`,
  })
  await project.exec('cc', ['-shared', '-fPIC', `-I${HEADERS}`, 'addon.c', '-o', 'addon.node'], { cwd: 'native' })
  project.writeFlow({ start: 'this.all = all' }, { prelude: `import { all } from './native'` })

  expect(await project.result()).toEqual({ all: [42, 42, 42] })
})

test('emitDecoratorMetadata is no matter for a flow whose decorators are all extensions', async ({ project }) => {
  const prelude = `const mine = stepDecorator({ name: 'mine', before() { note('mine') } })`
  project.write({ 'tsconfig.json': LEGACY })
  project.writeFlow({ '@mine @retry({ times: 1 }) start': '' }, { prelude, decorators: '@retry' })

  await project.succeeds('run')
  expect(project.notes()).toEqual(['mine'])
})

test.for([
  'export @Mark() class Service {}',
  'export class Service { @Mark() size!: number }',
  'export class Service { constructor(@Mark() size: number) {} }',
])('emitDecoratorMetadata is refused by name for %s', async (text, { project }) => {
  project.write({
    'base.json': LEGACY,
    'tsconfig.json': '{ "extends": "./base" /* shared */, }',
    'service.ts': `const Mark = () => () => {}\n${text}`,
    'flow.ts': flowOf({ start: 'new Service()' }, { prelude: `import { Service } from './service.js'` }),
  })

  expect((await project.refuses('run')).stderr).toMatch(
    /@Mark .*"emitDecoratorMetadata" in base\.json.*\s+in service\.ts:2/,
  )

  project.write({ 'base.json': LEGACY.replace('true}', 'false}') })
  await project.succeeds('run')
})
