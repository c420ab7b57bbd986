import path from 'node:path'
import { describe, expect, test } from 'vitest'
import type { Plan } from '../../core/plan/plan.js'
import { describeChanges } from '../../core/plan/step-fingerprint.js'
import { placesInScript } from '../../plugins/remote/shipping/mentions.js'
import { findSharedVariable } from '../../runtime/fingerprint/module-variables.js'
import { SourceModule } from '../../runtime/fingerprint/source-module.js'
import { fingerprintBundles } from '../../runtime/fingerprint/steps.js'

/** `body` is that of the step `work`. Each text may hold `‹before|after›`. */
type Sample = {
  body?: string
  top?: string
  members?: string
  on?: string
  base?: string
  files?: Record<string, string>
}

function flowText({ body = '', top = '', members = '', on = '', base = 'FlowSpec' }: Sample) {
  return `import { FlowSpec, step, parameter, retry } from 'tapflow'
    ${top}
    export default class Sample extends ${base} {
      ${members}
      ${on} @step async work() { ${body}; this.next(this.end) }
    }`
}

async function fingerprintOf(sample: Sample, side: '$1' | '$2') {
  const texts = Object.entries({ 'flow.ts': flowText(sample), ...sample.files })
  const sources = Object.fromEntries(texts.map(([file, text]) => [file, text.replace(/‹(.*?)\|(.*?)›/gs, side)]))
  const steps = [{ name: 'work', source: 'work() {}', decorators: [], lost: [] }]
  const plan = {
    root: '/project',
    file: 'flow.ts',
    flowName: 'Sample',
    steps,
    decorators: [],
    parameters: [{ name: 'size' }],
  }

  return (await fingerprintBundles(plan as unknown as Plan, [{ sources, code: 'import pkg from "pkg"' }])).step('work')!
}

const changesIn = async (sample: Sample) =>
  describeChanges(await fingerprintOf(sample, '$1'), await fingerprintOf(sample, '$2'))

const LIB = 'export const a = () => ‹1|2›; export const b = 0'
const OTHER = 'export const a = () => 1; export const b = ‹1|2›'

describe('an edit counts', () => {
  test.for<[string, Sample, string?]>([
    ['in the step', { body: 'this.x = ‹1|2›' }, 'the code of work()'],
    [
      'to a constant behind a helper',
      { top: 'const N = ‹1|2›; function f() { return N }', body: 'f()' },
      'N in flow.ts',
    ],
    ['to a pattern', { top: 'const R = /‹a|b›/', body: 'R.test("")' }],
    ['to an enum', { top: 'enum E { A = ‹1|2› }', body: 'Object.keys(E)' }],
    ['to a namespace', { top: 'namespace N { export const a = ‹1|2› }', body: 'N.a' }],
    ['to a method', { members: 'f() { return this.g() } g() { return ‹1|2› }', body: 'this.f()' }, 'this.g'],
    ['to a getter', { members: 'get g() { return ‹1|2› }', body: 'const { g } = this' }],
    ['to a _field', { members: '_a = ‹1|2›', body: 'this._a' }, 'this._a'],
    ['to a private field', { members: '#a = ‹1|2›', body: 'this.#a' }],
    ['to an accessor', { members: 'accessor a = ‹1|2›', body: 'this.a' }],
    ['to a static member', { members: 'static A = ‹1|2›', body: 'Sample.A' }],
    ['to a static member, by the constructor', { members: 'static A = ‹1|2›', body: 'this.constructor.A' }],
    ['to the constructor', { members: 'constructor() { super(); this._a = ‹1|2› }' }],
    ['to the list of a foreach', { members: 'list = [‹1|2›]', body: `this.next(this.end, { foreach: 'list' })` }],
    [
      'to any member, once the flow is handed on',
      { members: '_a = ‹1|2›', top: 'const f = (x) => x._a', body: 'f(this)' },
    ],
    ['to a base class', { top: 'class B extends FlowSpec { f() { return ‹1|2› } }', base: 'B', body: 'this.f()' }],
    [
      'behind super',
      { top: 'class B extends FlowSpec { @step work() { this.a = ‹1|2› } }', base: 'B', body: 'super.work()' },
    ],
    [
      'to what a base calls',
      { top: 'class B extends FlowSpec { f() { this.g() } }', base: 'B', members: 'g() { ‹a|b›() }', body: 'this.f()' },
    ],
    [
      'to a mixin',
      { top: 'const mix = (B) => class extends B { f() { return ‹1|2› } }', base: 'mix(FlowSpec)', body: 'this.f()' },
    ],
    [
      'to what a base from a package may call',
      { top: `import { B } from 'pkg'`, base: 'B', members: 'g() { ‹a|b›() }', body: 'this.f()' },
    ],
    ['to a class', { top: 'class C { f() { return ‹1|2› } }', body: 'new C().f()' }, 'class C in flow.ts'],
    ['to a decorator that wraps the step', { top: 'const wrap = (f) => () => f(‹1|2›)', on: '@wrap' }],
    ['to an import', { top: `import { a } from './lib.js'`, body: 'a()', files: { 'lib.ts': LIB } }, 'a in lib.ts'],
    [
      'behind a barrel',
      {
        top: `import * as x from './x'`,
        body: 'x.a()',
        files: { 'x/index.ts': `export * from '../lib'`, 'lib.ts': LIB },
      },
    ],
    ['behind an alias', { top: `import { a } from '@/db'`, body: 'a()', files: { 'src/lib.ts': LIB } }],
    ['behind import()', { body: `await import('./lib.js')`, files: { 'lib.ts': LIB } }],
    ['behind a computed import()', { body: `await import('./x/' + this.n + '.js')`, files: { 'x/lib.js': LIB } }],
    ['to CommonJS', { top: `import x from './x.cjs'`, body: 'x.a', files: { 'x.cjs': 'exports.a = ‹1|2›' } }],
    ['to JSON', { top: `import x from './x.json'`, body: 'x.a', files: { 'x.json': '{"a": ‹1|2›}' } }],
    ['to which name is imported', { top: `import { ‹a|b› as c } from 'pkg'`, body: 'c()' }],
    ['to a statement that fills a table', { top: 'const T = new Map(); T.set(1, ‹1|2›)', body: 'T.get(1)' }],
    ['to a later assignment', { top: 'let n; if (x) n = ‹1|2›', body: 'n' }],
    ['to a loop over an object', { top: 'const T = [{}]; for (const t of T) t.a = ‹1|2›', body: 'T' }],
    ['to a change by another name', { top: 'const T = { a: {} }; const u = T.a; u.b = ‹1|2›', body: 'T' }],
    [
      'to a call that registers',
      {
        top: `import { T, add } from './t'; const x = add(‹1|2›)`,
        body: 'T',
        files: { 't.ts': 'export const T = []; export function add(n) { T.push(n) }' },
      },
    ],
    ['to the set-up of a package', { top: `import pkg from 'pkg'; pkg.configure(‹1|2›)`, body: 'pkg()' }],
    [
      'to a global, in a module that is loaded anyway',
      { top: `import { a } from './x'; a`, files: { 'x.ts': 'export let a; Math.rate = ‹1|2›' } },
    ],
    [
      'to a function that fills its argument',
      { top: 'const T = {}; const fill = (t) => (t.x = ‹1|2›); const r = fill(T)', body: 'T' },
    ],
    [
      'to a call of a method that changes its object',
      { top: 'class R { put(x) { this.all.push(x) } }; const r = new R(); const one = r.put(‹1|2›)', body: 'r.all' },
    ],
    ['to a global', { top: 'globalThis.rate = ‹1|2›', body: 'rate' }],
    ['in a file with decorated parameters', { top: 'class C { f(@x a) { return ‹1|2› } }', body: 'new C()' }],
  ])('%s', async ([, sample, label]) => {
    const changes = await changesIn(sample)

    expect(changes).not.toEqual([])
    if (label) expect(changes).toEqual([label])
  })
})

describe('an edit does not count', () => {
  test.for<[string, Sample]>([
    ['to comments, layout and types', { body: `‹const a = 'x'|/* note */ const  a: string =\n "x";›` }],
    ['to quotes and braces', { body: 'if (x) ‹f({ a: "b" }, () => 1)|{ f({ "a": `b` }, () => { return 1 }) }›' }],
    ['to another step', { members: '@step end() { this.a = ‹1|2› }' }],
    [
      'to what only that reaches',
      { top: 'const N = ‹1|2›', members: '_a = ‹1|2›; f() { return N } @step end() { this.f() }' },
    ],
    [
      'that adds a name which the step has as a local',
      { top: '‹|const total = 1›', body: 'const total = 2; this.a = { total }' },
    ],
    [
      'to an overridden method',
      { top: 'class B extends FlowSpec { f() { ‹a|b›() } }', base: 'B', members: 'f() {}', body: 'this.f()' },
    ],
    ['to another export', { top: `import { a } from './lib'`, body: 'a()', files: { 'lib.ts': OTHER } }],
    [
      'to another export of a namespace',
      { top: `import * as x from './lib'`, body: 'x.a()', files: { 'lib.ts': OTHER } },
    ],
    [
      'to a value made from a shared one',
      { top: 'const T = [1]; const U = T.map((n) => f(n, T, ‹1|2›)).sort()', body: 'T' },
    ],
    [
      'to a function that changes a shared value',
      { top: 'const T = []; const f = () => { T.push(‹1|2›) }', body: 'T' },
    ],
    [
      'to a module that only another step loads',
      { members: `@step end() { import('./x') }`, files: { 'x.ts': 'Math.rate = ‹1|2›' } },
    ],
    ['to a line that prints', { top: 'const T = [1]; console.log(T, ‹1|2›)', body: 'T' }],
    ['to the default of a parameter', { members: 'size = parameter({ default: ‹1|2› })', body: 'this.size' }],
    ['that declares a field', { members: '‹|a!: number›', body: 'this.a = 1' }],
    ['to where the step leads', { body: 'if (x) this.next(this.‹a|b›)' }],
    [
      'that adds an extension, which the plan tells of',
      { top: 'const patient = retry({ times: ‹1|2› })', on: '‹|@patient›' },
    ],
    ['beside a decorated member with a computed name', { top: 'class C { @x [y]() {} }; const N = ‹1|2›' }],
  ])('%s', async ([, sample]) => {
    expect(await changesIn(sample)).toEqual([])
  })
})

test('the variables that a module reads as it loads are listed', async () => {
  const top = 'const { A } = process.env; const B = process.env.MODEL; const C = process.env.UNUSED'

  expect((await fingerprintOf({ top, body: 'A + B' }, '$1')).variables).toEqual(['A', 'MODEL'])
})

test.for([
  [`const get = (name) => env[name]`, 'model'],
  [`const get = (name) => env['APP_' + name]`, '*'],
])('a variable that is read from a held environment by %s is listed', async ([helper, variable]) => {
  const top = `import { env } from 'node:process'; ${helper}`

  expect((await fingerprintOf({ top, body: `get('model')` }, '$1')).variables).toContain(variable)
})

test.for<[string, string[]]>([
  [`read(new URL('./a%20b.txt', import.meta.url))`, ['a b.txt']],
  [`const here = path.dirname(fileURLToPath(import.meta.url)); read(path.join(here, 'x', 'a'))`, ['x/a']],
  [`read(\`\${import.meta.dirname}/a\`, __dirname + '/../b')`, ['a', '../b']],
  [`const dir = new URL('./data/', import.meta.url); read(new URL('a', dir))`, ['data/a']],
  [`read(new URL(\`./data/\${name}.csv\`, import.meta.url))`, ['data']],
  [`function load(name) { const file = path.join(__dirname, name); return read(file) } load('a')`, ['a']],
  [`read(new URL(short ? 'a' : 'b', import.meta.url))`, ['a', 'b']],
  [`for (const name of ['a', 'b']) read(path.join(__dirname, name))`, ['a', 'b']],
  [`const load = (name) => read(path.join(__dirname, name)); ['a', 'b'].map((each) => load(each))`, ['a', 'b']],
  [`const NAMES = { x: 'a', y: 'b' }; read(path.join(__dirname, NAMES[kind]))`, ['a', 'b']],
  [`const ALL = ['a']; for (const n of ALL) fs.writeFileSync(path.join(__dirname, n), ''); read(__dirname + '/a')`, []],
  [`export const FILE = new URL('a', import.meta.url)`, ['a']],
  [`read(new URL('.', import.meta.url), path.join(__dirname, '..'), path.join(__dirname, name), import.meta.url)`, []],
  [`import { parameter } from 'tapflow'; const A = path.join(__dirname, 'a'); parameter({ default: A })`, []],
  [`const OUT = path.join(__dirname, 'out'); fs.writeFileSync(OUT, ''); read(OUT)`, []],
  [`const save = (file) => fs.appendFileSync(file, ''); save(path.join(__dirname, 'out'))`, []],
  [`fs.copyFileSync(path.join(__dirname, 'a'), path.join(__dirname, 'b'))`, ['a']],
])('the files named in %s', async ([text, paths]) => {
  const { read } = await placesInScript('/project/src/flow.ts', text)

  expect(read.map((place) => path.relative('/project/src', place))).toEqual(paths)
})

test.for<[string, string, boolean]>([
  ['n = 1', 'use(n)', true],
  ['n++', 'show()', true],
  ['n = 1', 'n?.close()', false],
  ['n = 1', 'n ??= 2; use(n)', false],
  ['n = 1', 'ensure(); use(n)', false],
  ['n = 1', 'const n = 2; use(n)', false],
  ['ensure()', 'use(n)', false],
])('a module variable with %s in one step and %s in another is shared: %s', async ([first, second, isShared]) => {
  const text = `let n; const ensure = () => (n ??= 1); function show() { use(n) }
    class F { @step a() { ${first} } @step b() { ${second} } }`

  expect(findSharedVariable(await SourceModule.read('flow.ts', text))).toEqual(
    isShared ? { name: 'n', writer: 'a', reader: 'b' } : undefined,
  )
})
