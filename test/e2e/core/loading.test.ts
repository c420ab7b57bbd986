import fs from 'node:fs'
import { pathToFileURL } from 'node:url'
import { expect } from 'vitest'
import { eventually, flowOf, moduleOf, test } from '../../project.js'

const manifest = (fields) => JSON.stringify({ version: '1.0.0', ...fields })

test.for([
  ['flow.ts', 'module', false],
  ['flow.mts', 'commonjs', true],
  ['flow.js', 'module', false],
  ['flow.js', 'commonjs', false],
])('%s runs in a %s project (legacy decorators: %s)', async ([file, type, experimentalDecorators], { project }) => {
  project.write({
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions: { experimentalDecorators } }),
    [file]: flowOf(
      { '@retry({ times: 1 }) start': `if (current.retryCount === 0) throw 1; this.x = this.n` },
      { fields: 'n = 4' },
    ),
  })

  expect(await project.result()).toEqual({ n: 4, x: 4 })
})

test('a CommonJS file may require tapflow and assign its flow to module.exports', async ({ project }) => {
  project.write({
    'flow.cjs': `const { FlowSpec, step } = require('tapflow')
      module.exports = class Sample extends FlowSpec {
        @step start() { this.base = require('node:path').basename(__filename); this.next(this.end) }
        @step end() {}
      }`,
  })

  expect(await project.result()).toEqual({ base: 'flow.cjs' })
})

test('each file sees its own import.meta and __dirname, in a folder with odd characters', async ({ project }) => {
  const folder = 'my flows #1 (50%) é'
  project.write({
    [`${folder}/lib/here.ts`]: `export const here = [import.meta.url, __dirname, 'import.meta.url']`,
    [`${folder}/lib/late.mjs`]: `export const late = 'late'`,
    [`${folder}/a.flow.ts`]: flowOf(
      {
        start: `const name = './lib/late.mjs'; this.seen = [...here, import.meta.dirname, (await import(name)).late]`,
        end: `if (process.env.BREAK) throw new Error('broken')`,
      },
      { prelude: `import { here } from './lib/here.js'` },
    ),
  })

  const { seen } = await project.result([`${folder}/a.flow.ts`])
  const lib = project.path(`${folder}/lib`)
  expect(seen).toEqual([pathToFileURL(`${lib}/here.ts`).href, lib, 'import.meta.url', project.path(folder), 'late'])

  const { stderr } = await project.fails(['run', `${folder}/a.flow.ts`], { env: { BREAK: '1' } })
  expect(stderr).toContain(`${project.path(folder)}/${project.placeOf('broken', `${folder}/a.flow.ts`)}`)
})

test('an edit to an imported file, or to the paths of a base tsconfig, is seen by the next run', async ({
  project,
}) => {
  const paths = (target) => JSON.stringify({ compilerOptions: { paths: { '@lib/*': [`./${target}/*`] } } })
  project.write({
    'tsconfig.json': '{ "extends": "./tsconfig.base.json" }',
    'tsconfig.base.json': paths('a'),
    'a/n.ts': 'export const n = 1',
    'b/n.ts': 'export const n = 3',
  })
  project.writeFlow({ start: 'this.n = n' }, { prelude: `import { n } from '@lib/n'` })
  expect(await project.result()).toEqual({ n: 1 })

  project.write({ 'a/n.ts': 'export const n = 2' })
  expect(await project.result()).toEqual({ n: 2 })

  project.write({ 'tsconfig.base.json': paths('b') })
  expect(await project.result()).toEqual({ n: 3 })
})

test('a run keeps its own code, whatever is edited or cleaned meanwhile', async ({ project }) => {
  project.writeFlow({ start: `note('started'); await appears('go')`, '@isolated end': `this.version = 'first'` })
  const { ended } = project.start('run')
  await eventually(() => project.notes().length)

  fs.rmSync(project.path('node_modules/.cache'), { recursive: true })
  project.write({ 'flow.ts': 'not a flow', go: '' })

  expect((await ended).code).toBe(0)
  expect(await project.artifacts()).toEqual({ version: 'first' })
})

test('packages load as ESM, as CommonJS with computed exports, by a loose path, and as TypeScript', async ({
  project,
}) => {
  project.write({
    'node_modules/modern/package.json': manifest({ type: 'module', exports: { import: './main.js' } }),
    'node_modules/modern/main.js': `export const url = await Promise.resolve(import.meta.url)`,
    'node_modules/old/package.json': manifest({}),
    'node_modules/old/index.js': `for (const name of ['made']) exports[name] = name`,
    'node_modules/old/deep.js': `module.exports = 'deep'`,
    'node_modules/typed/package.json': manifest({ main: 'index.ts' }),
    'node_modules/typed/index.ts': `export { inner } from 'inner'; export const typed: string = 'typed'`,
    'node_modules/typed/node_modules/inner/package.json': manifest({ type: 'module', main: 'index.js' }),
    'node_modules/typed/node_modules/inner/index.js': `export const inner = 'inner'`,
    'data.json': '\uFEFF{ "rows": 3 }',
  })
  const prelude = `import { url } from 'modern'; import { made } from 'old'; import deep from 'old/deep'
    import { typed, inner } from 'typed'; import data from './data.json'; const top = await Promise.resolve('top')`
  project.writeFlow(
    { start: `this.seen = [url.split('node_modules')[1], made, deep, typed, inner, data.rows, top]` },
    { prelude },
  )

  expect((await project.result()).seen).toEqual(['/modern/main.js', 'made', 'deep', 'typed', 'inner', 3, 'top'])
})

test('a flow saved as UTF-16 with CRLF runs, and its lines are counted right', async ({ project }) => {
  const text = flowOf({ start: `throw new Error('café')` })
  project.write({ 'clean.txt': text, 'flow.ts': Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le') })

  const { stderr } = await project.fails('run')
  expect(stderr).toContain('Error: café')
  expect(stderr).toContain(project.placeOf('café', 'clean.txt').replace('clean.txt', 'flow.ts'))
})

test('what a module prints as it loads is shown once, and stays out of JSON', async ({ project }) => {
  project.writeFlow({ start: '', '@isolated end': '' }, { prelude: `console.log('loading')` })

  expect((await project.succeeds('run')).output.match(/loading/g)).toHaveLength(1)
  expect((await project.json('show')).flowName).toBe('Sample')
})

test.for([
  ['a syntax error', 'const = 1', /flow\.ts:2:7.*\n.*const = 1/],
  ['a missing package', `import x from 'absent'; x()`, /flow\.ts:2.*npm install absent/s],
  ['a misspelt export', `import { retri } from 'tapflow'; retri()`, /"retri".*Did you mean to import "retry"/s],
  ['a throw', `throw new RangeError('too early')`, /RangeError: too early\s+at .*flow\.ts:2/],
  ['reading current', 'current.runId', /outside a step\s+in flow\.ts:2/],
  ['no flow', 'export const x = 1', /exports no flow/],
])('%s is refused with its place', async ([, text, message], { project }) => {
  project.write({ 'flow.ts': moduleOf(text) })

  expect((await project.refuses('run')).stderr).toMatch(message)
})

test('the file may be left out only where the folder leaves no doubt', async ({ project }) => {
  expect((await project.refuses('run')).stderr).toContain('there is no flow.ts or *.flow.ts')

  project.write({ 'a.flow.ts': flowOf({ start: '' }) })
  await project.succeeds('run')

  project.write({ 'b.flow.ts': flowOf({ start: '' }) })
  expect((await project.refuses('run')).stderr).toContain('a.flow.ts, b.flow.ts')
  expect((await project.refuses('run a.flwo.ts')).stderr).toContain('Did you mean "a.flow.ts"?')
})

test('steps run where the command started, and the store is in the root above the flow', async ({ project }) => {
  project.write({ 'inner/package.json': '{}', 'inner/flows/x.ts': flowOf({ start: 'this.cwd = process.cwd()' }) })
  await project.succeeds('run inner/flows/x.ts')

  expect(project.has('.tapflow')).toBe(false)
  expect(await project.artifacts('end', 'Sample/1', { cwd: 'inner/flows' })).toEqual({ cwd: project.root })
})

test("a report of coverage has the flow's source map, and the length of each compiled line", async ({ project }) => {
  project.writeFlow({ start: 'this.total = 1' })
  await project.succeeds('run --in-process', { env: { NODE_V8_COVERAGE: project.path('coverage') } })

  const reports = fs.readdirSync(project.path('coverage')).map((name) => JSON.parse(project.read(`coverage/${name}`)))
  const [url, { lineLengths }] = reports
    .flatMap((report) => Object.entries(report['source-map-cache'] ?? {}))
    .find(([, { data }]) => data.sources.includes(pathToFileURL(project.path('flow.ts')).href))

  const lines = fs.readFileSync(new URL(url), 'utf8').split('\n')
  const at = lines.findIndex((line) => line.includes('this.total = 1'))
  expect(lineLengths[at]).toBe(lines[at].length)
})
