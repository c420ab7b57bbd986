import fs from 'node:fs'
import path from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { CHECKOUT, flowOf, Project, test } from '../../project.js'
import { esm, install, marker, refusalOf, seenWith } from './packages.js'

const FLOW = { 'flow.ts': flowOf({ start: '' }) }
const REQUIRE = `const { stepDecorator } = require('tapflow');`
const peer = (range: string) => ({ peerDependencies: { tapflow: range } })

function link(project: Project, name: string, target: string) {
  fs.mkdirSync(path.dirname(project.path(name)), { recursive: true })
  fs.rmSync(project.path(name), { force: true })
  fs.symlinkSync(project.path(target), project.path(name), 'dir')
}

test('a package may be ESM, CommonJS or plain TypeScript', async ({ project }) => {
  const commonJs = { manifest: { type: 'commonjs' } }
  const typed = { 'src/index.ts': `export * from './mark.js'`, 'src/mark.ts': esm({ 'e: unknown': marker('e') }) }

  project.write(FLOW)
  install(project, 'a', `${esm({ a: marker('a') })}\nawait 0`, { manifest: { exports: { import: './index.js' } } })
  install(project, 'b', `${REQUIRE} module.exports = ${marker('b')}`, commonJs)
  install(project, 'c', `${REQUIRE} exports['c'.trim()] = ${marker('c')}`, commonJs)
  install(project, 'd', `${REQUIRE} exports.__esModule = true; exports.default = ${marker('d')}`, commonJs)
  install(project, 'e', typed, { manifest: { exports: './src/index.ts' } })
  install(project, 'f', `${REQUIRE} exports.f = ${marker('f')}`, {
    manifest: { type: 'commonjs', exports: { require: './index.js' } },
  })

  expect(await seenWith(project, ...'abcdef')).toEqual([...'abcdef'])
})

test('a package may bring its own copies of tapflow and of zod', async ({ project }) => {
  const source = `
    import { current, NonRetryableError, stepDecorator } from 'tapflow'
    import { z } from 'zod'

    export const own = stepDecorator({
      name: 'own',
      options: z.object({ size: z.int().default(1), fatal: z.boolean().default(false), tags: z.array(z.string()).default([]) }),
      before({ options, artifacts }) {
        if (options.fatal) throw new NonRetryableError('attempt ' + current.retryCount)
        artifacts.set('seen', { ...options, step: current.stepName })
      },
    })`

  project.write(FLOW)
  install(project, 'own', source)
  for (const part of ['dist', 'package.json']) {
    fs.cpSync(path.join(CHECKOUT, part), project.path(`node_modules/own/node_modules/tapflow/${part}`), {
      recursive: true,
    })
  }
  // The engine has zod bundled, so the installed one is another copy.
  link(project, 'node_modules/own/node_modules/zod', path.join(CHECKOUT, 'node_modules/zod'))

  const { seen } = await project.result('--with own:size=2,fatal=no,tags=a')
  expect(seen).toEqual({ size: 2, fatal: false, tags: ['a'], step: 'end' })
  expect(await refusalOf(project, 'own:szie=2')).toContain('Did you mean "size"?')

  const { output } = await project.fails('run --with own:fatal --with retry')
  expect(output).toContain('attempt 0')
  expect(output).not.toContain('attempt 1')
})

test('a peer range that excludes this tapflow is refused, by name or by import', async ({ project }) => {
  project.write({ ...FLOW, 'imports.ts': flowOf({ '@old start': '' }, { prelude: `import { old } from 'old'` }) })
  install(project, 'old', esm({ old: marker('old') }), { manifest: peer('>=0.0.1') })
  install(project, 'local', esm({ local: marker('local') }), { manifest: peer('workspace:*') })
  expect(await seenWith(project, 'old', 'local')).toEqual(['local', 'old'])

  install(project, 'old', esm({ old: marker('old') }), { manifest: peer('^99.0.0') })
  const message = /old needs tapflow \^99\.0\.0, and this is tapflow \d/

  expect((await project.refuses('run --with old --with local')).stderr).toMatch(message)
  expect((await project.refuses('run imports.ts')).stderr).toMatch(message)
  await project.succeeds('run --with local')
})

test('in a workspace, a sibling package is found through the root', async ({ project }) => {
  install(project, '@repo/tools', esm({ stamp: marker('stamp') }), {
    at: 'packages/tools',
    lists: ['stamp'],
    direct: false,
  })
  link(project, 'node_modules/@repo/tools', 'packages/tools')
  project.write({
    'packages/app/package.json': JSON.stringify({ devDependencies: { '@repo/tools': '*' } }),
    'packages/app/flow.ts': flowOf({ start: '', end: 'note(this.seen)' }),
  })

  await project.succeeds('run --with stamp', { cwd: 'packages/app' })
  await project.succeeds('run packages/app/flow.ts --with stamp')
  expect(project.notes()).toEqual([['stamp'], ['stamp']])
})

test('a linked package needs no tapflow beside it, and its edits are seen', async ({ project }) => {
  const outside = new Project()
  onTestFinished(() => outside.dispose())
  fs.unlinkSync(outside.path('node_modules/tapflow'))

  project.write(FLOW)
  install(outside, 'helper', `export const id = 'helped'`)
  link(project, 'node_modules/tapflow-plugin-linked', outside.path('linked'))

  for (const id of ['first', 'edited']) {
    const source = `import { id } from 'helper'\n${esm({ default: marker('linked', `${id} ' + id + '`) })}`
    install(outside, 'tapflow-plugin-linked', source, { at: 'linked' })

    expect(await seenWith(project, 'linked')).toEqual([`${id} helped`])
  }
})

test('when a link moves to another copy of a package, as under pnpm, the next run uses that', async ({ project }) => {
  project.write(FLOW)

  for (const id of ['old', 'new']) {
    const at = `node_modules/.pnpm/${id}/node_modules/stamp`
    install(
      project,
      'stamp',
      { 'index.ts': esm({ stamp: marker('stamp', id) }) },
      { at, manifest: { main: 'index.ts' } },
    )
    link(project, 'node_modules/stamp', at)

    expect(await seenWith(project, 'stamp')).toEqual([id])
  }
})

test('a package that only an extended preset can see is found, and its peer range is checked', async ({ project }) => {
  const inner = { at: 'node_modules/preset/node_modules/inner', lists: ['stamp'], direct: false }
  const manifest = { main: 'index.json', dependencies: { inner: '*' } }

  project.write({ ...FLOW, 'tapflow.config.json': '{ "extends": "preset" }' })
  install(project, 'preset', { 'index.json': '{ "with": ["stamp"] }' }, { manifest })
  install(project, 'inner', esm({ stamp: marker('stamp') }), inner)
  expect(await seenWith(project)).toEqual(['stamp'])

  install(project, 'inner', esm({ stamp: marker('stamp') }), { ...inner, manifest: peer('^99.0.0') })
  expect((await project.refuses('run')).stderr).toContain('inner needs tapflow ^99.0.0')
})

test("a subpath of a preset's own package is found where only `import` may have it", async ({ project }) => {
  const exports = { '.': { import: './index.js' }, './more/*': { import: './lib/*.js' } }
  const files = { 'index.js': esm({ main: marker('main') }), 'lib/stamp.js': esm({ stamp: marker('stamp') }) }
  const using = (spec: string) => {
    const manifest = { main: 'index.json', dependencies: { inner: '*' } }
    install(project, 'preset', { 'index.json': JSON.stringify({ with: [spec] }) }, { manifest })
  }

  project.write({ ...FLOW, 'tapflow.config.json': '{ "extends": "preset" }' })
  using('inner/more/stamp')
  install(project, 'inner', files, {
    at: 'node_modules/preset/node_modules/inner',
    direct: false,
    manifest: { exports },
  })
  expect(await seenWith(project)).toEqual(['stamp'])

  using('inner/absent')
  expect((await project.refuses('run')).stderr).toContain('the package "inner" does not export "./absent"')
})
