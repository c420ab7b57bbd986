import fs from 'node:fs'
import path from 'node:path'
import ts from 'typescript'
import { expect } from 'vitest'
import { CHECKOUT, flowOf, type Project, test } from '../../project.js'

const FIXTURES = path.join(CHECKOUT, 'test/e2e/testing/fixtures')
const VITEST = path.join(CHECKOUT, 'node_modules/vitest')

const configWith = (imported: string) =>
  `import ${imported} from 'tapflow/vitest'\nexport default { plugins: [tapflow()], cacheDir: 'node_modules/.vite' }`

async function passes(project: Project, args: string[]) {
  const { code, output } = await project.spawn(process.execPath, args).ended
  expect(code, output).toBe(0)

  return output
}

function passesVitest(project: Project) {
  fs.symlinkSync(VITEST, project.path('node_modules/vitest'), 'dir')

  return passes(project, [path.join(VITEST, 'vitest.mjs'), 'run'])
}

test("a user's tests of steps, decorators and plans pass, and leave no store and no compiled code", async ({
  project,
}) => {
  fs.cpSync(FIXTURES, project.root, { recursive: true })
  project.write({ 'vitest.config.ts': configWith('tapflow') })

  expect(await passesVitest(project)).toMatch(/Tests +\d+ passed/)
  expect(project.has('.tapflow')).toBe(false)
  expect(project.has('node_modules/.cache/tapflow')).toBe(false)
})

test("the plugin compiles a package's TypeScript, keeps line numbers, and reads tsconfig.json", async ({ project }) => {
  const probe = `export let count; const probe = (...args) => { count = args.length }; class A { /** Doc. */ @probe m() {} }`

  project.write({
    'package.json': '{}',
    'vitest.config.ts': configWith('tapflow'),
    'node_modules/base/package.json': JSON.stringify({ name: 'base', type: 'module', exports: './index.ts' }),
    'node_modules/base/index.ts': flowOf({ start: 'this.from = "base"' }),
    'flow.ts': flowOf({ start: '\n\nthrow new Error("here")\nthis.next(this.end)' }),
    'standard.ts': `${probe}; export function nameOf() { const inner = () => {}; return inner.name }`,
    'base.json': JSON.stringify({ compilerOptions: { experimentalDecorators: true } }),
    'legacy/tsconfig.json': JSON.stringify({ extends: '../base.json' }),
    'legacy/probe.ts': probe,
    'legacy/flow.ts': flowOf({ start: 'this.from = "legacy"' }),
  })
  project.write({
    'a.test.ts': `
      import Base from 'base'
      import { planOf, testStep } from 'tapflow/testing'
      import { expect, test } from 'vitest'
      import Flow from './flow'
      import Legacy from './legacy/flow'
      import * as legacy from './legacy/probe'
      import * as standard from './standard'

      test('all', async () => {
        expect((await testStep(Base, 'start')).data.from).toBe('base')
        expect((await testStep(Legacy, 'start')).data.from).toBe('legacy')
        expect(new Function('return ' + standard.nameOf)()()).toBe('inner')
        expect([standard.count, legacy.count]).toEqual([2, 3])
        expect((await testStep(Flow, 'start').catch((error) => error)).stack).toContain('${project.placeOf('throw new')}:')
        expect((await planOf('flow.ts')).steps[0].place).toBe('${project.placeOf('async start')}')
      })`,
  })

  expect(await passesVitest(project)).toContain('1 passed')
})

test('the kit works under node:test, on a file that tsc has compiled', async ({ project }) => {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022 }

  project.write({
    'flow.js': ts.transpile(flowOf({ start: 'this.b = this.a + 1; console.log("hi")' }), compilerOptions),
    'a.test.js': `
      import assert from 'node:assert/strict'
      import { test } from 'node:test'
      import { testStep } from 'tapflow/testing'
      import named, { tapflow } from 'tapflow/vitest'
      import Flow from './flow.js'

      test('start', async () => {
        const { data, output } = await testStep(Flow, 'start', { artifacts: { a: 1 } })
        assert.deepEqual([data, output, named], [{ a: 1, b: 2 }, 'hi\\n', tapflow])
      })`,
  })

  expect(await passes(project, ['--test', 'a.test.js'])).toContain('pass 1')
})

test("planOf applies the project file's extensions, and testDecorator only its aliases", async ({ project }) => {
  project.writeFlow({ start: '' })
  project.write({ 'tapflow.toml': 'with = ["catch"]\n[aliases]\nagain = "retry:times=1"\n' })

  const seen = await project.evaluate(`
    const { planOf, testDecorator } = await import('tapflow/testing')
    const failing = { step() { throw new Error('not caught') } }
    const { data } = await testDecorator(fallback({ indicator: 'fell' }), { ...failing, with: ['again'] })
    const { message } = await testDecorator(retry, failing).catch((error) => error)

    return [(await planOf('flow.ts')).steps[0].decorators.map(({ name }) => name), data, message]`)

  expect(seen).toEqual([['catch'], { fell: true }, 'not caught'])
})
