import { transformSync } from 'esbuild'
import ts from 'typescript'
import { expect } from 'vitest'
import { readStep } from '../../../runtime/load/read-step.js'
import { moduleOf, test } from '../../project.js'

const BASE = `import { FlowSpec, parameter, project, retry, step, timeout } from 'tapflow'
  @project({ name: 'base' }) @retry({ times: 1 })
  abstract class Root extends FlowSpec {
    size = parameter({ default: 2 })
    unit = parameter({ default: 'kg' })
    log = ['field']
    #factor = 10
    scale(n: number) { return n * this.#factor }
    @step async start() {
      this.items = Array.from({ length: this.size }, (_, i) => i)
      this.next(this.work, { foreach: 'items', maxParallel: 1000 })
    }
    @timeout({ hours: 1 }) @step async work() { this.value = await this.scale(this.itemOf('items')); this.next(this.gather) }
    @step async gather(inputs) {
      const flow = this
      flow.values = inputs.map((input) => input.value)
      flow.mergeArtifacts(inputs, { include: ['log'] })
      flow.isBig = true
      flow.next({ [true]: flow.end }, { condition: 'isBig' })
    }
    @timeout({ hours: 2 }) @step end() {}
  }
  export abstract class Base extends Root {
    @step async start() { this.log.push('base'); await super.start() }
  }`

const FLOW = `import { Base } from 'base'
  @project({ name: 'own' }) export default class Sample extends Base {
    size = parameter({ default: 3 })
    @step async start() { await super.start(); this.log.push('flow') }
    @step end() { note([this.values, this.log, this.unit, current.project.name]) }
  }`

function compile({ by, target, legacy, commonjs, define, minify }) {
  const shared = { experimentalDecorators: legacy, useDefineForClassFields: define }
  const format = commonjs ? 'cjs' : 'esm'
  if (by === 'nothing') return BASE
  if (by === 'esbuild')
    return transformSync(BASE, { loader: 'ts', target, format, minify, tsconfigRaw: { compilerOptions: shared } }).code

  const compilerOptions = { ...shared, target, module: commonjs ? 'commonjs' : 'es2022' }
  const code = ts.transpileModule(BASE, { compilerOptions }).outputText
  return minify ? transformSync(code, { minify, format }).code : code
}

const BUILDS = [
  { by: 'nothing', legacy: false },
  { by: 'tsc', target: 'es2022', legacy: false, define: true },
  { by: 'tsc', target: 'es2022', legacy: true, define: false, commonjs: true },
  { by: 'tsc', target: 'es2017', legacy: false, define: false, commonjs: true, minify: true },
  { by: 'tsc', target: 'es2015', legacy: true, define: true, minify: true },
  { by: 'esbuild', target: 'es2022', legacy: false, define: true, minify: true },
  { by: 'esbuild', target: 'es2022', legacy: true, define: false, commonjs: true, minify: true },
  { by: 'esbuild', target: 'es2016', legacy: false, define: true, commonjs: true },
]

for (const build of BUILDS) {
  test(`a flow with the other kind of decorator extends a package: ${JSON.stringify(build)}`, async ({ project }) => {
    const main = build.by === 'nothing' ? 'index.ts' : 'index.js'
    project.write({
      'node_modules/base/package.json': JSON.stringify({ main, type: build.commonjs ? 'commonjs' : 'module' }),
      [`node_modules/base/${main}`]: compile(build),
      'tsconfig.json': JSON.stringify({ compilerOptions: { experimentalDecorators: !build.legacy } }),
      'flow.ts': moduleOf(FLOW),
    })

    const [plan] = await Promise.all([project.json('explain'), project.succeeds('run')])
    const decorators = plan.steps.map((step) => step.decorators.map(({ name }) => name).join())

    expect(project.notes()).toEqual([[[0, 10, 20], ['field', 'base', 'flow'], 'kg', 'own']])
    expect(decorators).toEqual(['retry', 'retry,timeout', 'retry', 'retry'])
  })
}

const LINE = `class Base extends FlowSpec {
  size = parameter({ default: 2 })
  @step start() { note('base'); this.next(this.work) }
  @step work() { this.next(this.end) }
  @step end() { note(this.size) }
}`
const extending = (body) => ({ 'flow.ts': moduleOf(`export ${LINE}\nexport class Sample extends Base {\n${body}\n}`) })

test('a flow exported beside its base may reroute a step, drop one and fix a parameter', async ({ project }) => {
  project.write(extending('size = 7; @step start() { super.start(); this.next(this.end) } work() {}'))
  await Promise.all([project.succeeds('run'), project.refuses('run --size 1')])

  expect(project.notes()).toEqual(['base', 7])
})

test.for([
  ['work() { this.next(this.end) }', 'work() overrides a step'],
  ['end() {}', 'end() overrides a step'],
  ['@step start() { this.next(this.end) }', 'overriding it without @step'],
  ['@step start() { this.next(this.work); super.start() }', 'Call super.start() first'],
])('the override %s is refused with the fix', async ([body, message], { project }) => {
  project.write(extending(body))

  expect((await project.refuses('check')).stderr).toContain(message)
})

test("a subclass's mutator runs first, then each base's, though mutators and classes share names", async ({
  project,
}) => {
  project.write({
    'flow.ts': moduleOf(`const options = z.object({ text: z.string() })
      const [a, b, c] = ['a', 'b', 'c'].map((name) => flowMutator({ name, options, mutate: (_, { text }) => note(text) }))
      ${LINE}
      const marked = (mark, base) => { @mark class Marked extends base {}; return Marked }
      @a({ text: 'own a' }) export default class Sample
        extends marked(c({ text: 'c' }), marked(b({ text: 'b' }), marked(a({ text: 'base a' }), Base))) {}`),
  })
  await project.succeeds('check')

  expect(project.notes()).toEqual(['own a', 'c', 'b', 'base a'])
})

test.for([
  [
    'an ES5 base',
    ts.transpileModule(BASE, { compilerOptions: { target: 'es5', module: 'commonjs' } }).outputText,
    'ES5',
  ],
  ['a join that lost its parameter', compile(BUILDS[2]).replace('gather(inputs)', 'gather()'), 'keep_fargs'],
])('%s is refused with the fix', async ([, code, message], { project }) => {
  project.write({
    'node_modules/base/index.js': code,
    'node_modules/base/package.json': '{}',
    'flow.ts': moduleOf(FLOW),
  })

  expect((await project.refuses('check')).stderr).toContain(message)
})

test('an alias of this counts, until its name is used for something else', () => {
  const text =
    'a(){var t=this;return run(function(){[].map(t=>t.next());for(const t of[])t.next();t.x=!0,t.next(t[`b`])})}'

  expect(readStep('a', { text, placeAt: String }).next).toEqual({ kind: 'linear', target: 'b' })
})
