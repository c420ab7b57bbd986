// A run uses the code that is on disk when it starts, whatever is cached.
import fs from 'node:fs'
import { expect } from 'vitest'
import { flowOf, type Project, test } from '../../project.js'

const OLD = `export const age = 'old'`
const NEW = `export const age = 'new'`
const json = JSON.stringify
const paths = (...targets) => json({ compilerOptions: { paths: { '@lib': targets } } })

function link(project: Project, name: string, target: string) {
  fs.rmSync(project.path(name), { force: true })
  fs.symlinkSync(project.path(target), project.path(name))
}

async function ageIn(project: Project, file = 'src/flow.ts') {
  return (await project.succeeds(['run', file, '--quiet', '--in-process'])).stdout.trim()
}

function importing(specifier: string) {
  return flowOf({ start: 'console.log(age)' }, { prelude: `import { age } from '${specifier}'` })
}

test.for([
  ['TypeScript beside JavaScript', './lib', { 'src/lib.js': OLD }, { 'src/lib.ts': NEW }],
  ['a file beside a folder', './lib', { 'src/lib/index.ts': OLD }, { 'src/lib.ts': NEW }],
  ["a folder's other index", './lib', { 'src/lib/index.js': OLD }, { 'src/lib/index.ts': NEW }],
  ['an earlier candidate of paths', '@lib', { 'tsconfig.json': paths('./a', './b'), 'b.ts': OLD }, { 'a.ts': NEW }],
  [
    "the paths of a package's tsconfig",
    '@lib',
    {
      'tsconfig.json': json({ extends: 'base' }),
      'node_modules/base/tsconfig.json': paths('../../b'),
      'a.ts': NEW,
      'b.ts': OLD,
    },
    { 'node_modules/base/tsconfig.json': paths('../../a') },
  ],
  [
    'a file under baseUrl',
    'lib',
    { 'tsconfig.json': json({ compilerOptions: { baseUrl: '.' } }), 'node_modules/lib/index.ts': OLD },
    { 'lib.ts': NEW },
  ],
  [
    'a nearer package',
    'lib',
    { 'node_modules/lib/index.js': `exports.age = 'old'` },
    { 'src/node_modules/lib/index.js': `exports.age = 'new'` },
  ],
  [
    'the target of "imports"',
    '#lib',
    { 'package.json': json({ imports: { '#*': './src/*.js' } }), 'src/lib.ts': OLD },
    { 'src/lib.js': NEW },
  ],
] as const)('%s takes an import over', async ([, specifier, before, after], { project }) => {
  project.write({ ...before, 'src/flow.ts': importing(specifier) })
  expect(await ageIn(project)).toBe('old')

  project.write(after)
  expect(await ageIn(project)).toBe('new')
})

test.for([
  ['a file', './lib.js', 'src/lib.ts', '/lib.ts'],
  ['a folder', './current/lib.js', 'src/current', ''],
  ['a package', 'current/lib', 'node_modules/current', ''],
])('a link to %s is followed anew', async ([, specifier, name, inside], { project }) => {
  project.write({ 'one/lib.ts': OLD, 'two/lib.ts': NEW, 'src/flow.ts': importing(specifier) })
  link(project, name, `one${inside}`)
  expect(await ageIn(project)).toBe('old')

  link(project, name, `two${inside}`)
  expect(await ageIn(project)).toBe('new')
})

test('a link to the flow is followed anew', async ({ project }) => {
  const flow = importing('./lib.js')
  project.write({ 'one/lib.ts': OLD, 'two/lib.ts': NEW, 'one/flow.ts': flow, 'two/flow.ts': flow })
  link(project, 'flow.ts', 'one/flow.ts')
  expect(await ageIn(project, 'flow.ts')).toBe('old')

  link(project, 'flow.ts', 'two/flow.ts')
  expect(await ageIn(project, 'flow.ts')).toBe('new')
})

test('a package that was missing is used once it is installed', async ({ project }) => {
  const start = `let age = 'old'; try { age = require('lib').age } catch {}; console.log(age)`
  project.write({ 'src/flow.ts': flowOf({ start }) })
  expect(await ageIn(project)).toBe('old')

  project.write({ 'src/node_modules/lib/index.ts': NEW })
  expect(await ageIn(project)).toBe('new')
})

test('files that no import could mean cause no new build', async ({ project }) => {
  project.write({ 'src/lib.ts': OLD, 'src/flow.ts': importing('./lib') })
  const recipes = () =>
    fs
      .readdirSync(project.path('node_modules/.cache/tapflow'))
      .filter((name) => name.endsWith('.recipe'))
      .map((name) => fs.statSync(project.path(`node_modules/.cache/tapflow/${name}`)).mtimeMs)

  await ageIn(project)
  const first = recipes()
  project.write({ 'src/other.ts': NEW, 'src/lib.js': NEW, 'out.json': '{}' })

  expect(await ageIn(project)).toBe('old')
  expect(first).toHaveLength(1)
  expect(recipes()).toEqual(first)
})
