import fs from 'node:fs'
import { expect } from 'vitest'
import { type Project, test } from '../../project.js'

/** Runs the flow, and gives how many notes that made. */
async function ran(project: Project, env = {}, words = 'run') {
  const before = project.notes().length
  await project.succeeds(words, { env })

  return project.notes().length - before
}

const packageAt = (version: string) => ({
  'node_modules/rates/package.json': JSON.stringify({ name: 'rates', version }),
  'node_modules/rates/index.js': 'exports.rate = 1',
})

test('a named file and the version of a package count, and a file that the run writes does not', async ({
  project,
}) => {
  project.write({ 'prompt.txt': 'a', ...packageAt('1.0.0') })
  project.writeFlow(
    {
      '@memoize start': `note(rate); this.text = read('prompt.txt'); fs.appendFileSync(new URL('log', import.meta.url), 'x')`,
    },
    {
      prelude: `import { rate } from 'rates'; const read = (name) => fs.readFileSync(new URL(name, import.meta.url), 'utf8')`,
    },
  )

  expect([await ran(project), await ran(project)]).toEqual([1, 0])
  project.write({ 'prompt.txt': 'b' })
  expect(await ran(project)).toBe(1)
  project.write(packageAt('1.0.1'))
  expect(await ran(project)).toBe(1)
})

test('variables count where the step or its module read them, and their values are not stored', async ({ project }) => {
  project.writeFlow(
    { '@memoize start': `note(1); this.size = (EARLY + process.env['la' + 'te'.repeat(1)]).length` },
    { prelude: 'const EARLY = String(process.env.EARLY)' },
  )

  expect([await ran(project), await ran(project, { OTHER: '1' })]).toEqual([1, 0])
  expect([await ran(project, { EARLY: 'kept-out' }), await ran(project, { late: 'kept-out' })]).toEqual([1, 1])

  const files = fs
    .readdirSync(project.path('.tapflow'), { recursive: true, withFileTypes: true })
    .filter((each) => each.isFile())
  expect(files.filter((each) => fs.readFileSync(`${each.parentPath}/${each.name}`).includes('kept-out'))).toEqual([])
})

test('a memoized step can clone and change its environment, and a child process counts as reading all', async ({
  project,
}) => {
  project.writeFlow(
    {
      '@memoize start': `process.env.ADDED = 'a'; delete process.env.GONE
        note([structuredClone(process.env).ADDED, execSync('echo $ADDED$GONE$WORD').toString().trim()])`,
    },
    { prelude: `import { execSync } from 'node:child_process'` },
  )

  for (const env of [{ WORD: 'b' }, { WORD: 'b', SHLVL: '9' }, { WORD: 'c' }]) await ran(project, { GONE: 'x', ...env })
  expect(project.notes()).toEqual([
    ['a', 'ab'],
    ['a', 'ac'],
  ])
})

test('equal items keep a result each, across pages and as the list shifts, and status tells the reused', async ({
  project,
}) => {
  project.writeFlow({
    start: `const big = Array.from({ length: 40 }, (_, i) => 'x'.repeat(30000) + i)
      this.items = [...JSON.parse(process.env.FIRST), 'same', ...big, 'same']; this.next(this.draw, { foreach: 'items' })`,
    '@memoize draw': 'note(1); this.sample = Math.random()',
    'gather(inputs)': 'this.distinct = new Set(inputs.map((input) => input.sample)).size',
  })

  expect(await ran(project, { FIRST: '[]' }, 'run --max-workers 1')).toBe(42)
  expect(await ran(project, { FIRST: '["new","same"]' }, 'run --max-workers 1')).toBe(2)
  expect(await project.artifacts()).toEqual({ distinct: 44 })
  expect((await project.succeeds('status Sample/2')).stdout).toMatch(/draw .* 44 succeeded, 42 reused/)

  const cached = await project.evaluate(`const [, task] = await (await new Client().run('Sample/2')).tasks('draw')
    return [task.cachedFrom, (await task.attachments()).size]`)
  expect(cached).toEqual(['Sample/1/draw/2', 0])
})

test('the step that resume is told to redo is not served, nor one after it', async ({ project }) => {
  project.writeFlow({ start: 'note(1)', work: 'note(2)', last: 'note(3)' })

  await project.succeeds('run --with memoize')
  await project.succeeds('resume work')
  expect(project.notes()).toEqual([1, 2, 3, 2, 3])
})

test('a file counts although a library could write it, and so does the code of a linked package', async ({
  project,
}) => {
  project.write({
    'prompts.ts': `import fs from 'node:fs'
      const FILE = new URL('prompt.txt', import.meta.url)
      export const load = () => fs.readFileSync(FILE, 'utf8')
      export const save = (text) => fs.writeFileSync(FILE, text)`,
    'prompt.txt': 'a',
    'linked/package.json': '{ "name": "linked", "version": "1.0.0" }',
    'linked/index.js': 'exports.end = 1',
  })
  fs.mkdirSync(project.path('node_modules'), { recursive: true })
  fs.symlinkSync(project.path('linked'), project.path('node_modules/linked'))
  project.writeFlow(
    { '@memoize start': 'note(load() + end)' },
    { prelude: `import { load } from './prompts.js'; import { end } from 'linked'` },
  )

  for (const files of [{}, {}, { 'prompt.txt': 'b' }, { 'linked/index.js': 'exports.end = 2' }]) {
    project.write(files)
    await ran(project)
  }

  expect(project.notes()).toEqual(['a1', 'b1', 'b2'])
})

test.for([
  ['.env', 0],
  ['other.env', 1],
] as const)('variables that a step loads from %s count', async ([file, repeats], { project }) => {
  project.write({
    [file]: 'MODEL=small',
    'node_modules/load-env/index.js': `process.env.MODEL ??= require('fs').readFileSync('${file}', 'utf8').slice(6)`,
  })
  project.writeFlow({ '@memoize start': `await import('load-env'); note(process.env.MODEL)` })

  expect([await ran(project), await ran(project)]).toEqual([1, repeats])
  project.write({ [file]: 'MODEL=large' })
  expect([await ran(project), project.notes().at(-1)]).toEqual([1, 'large'])
})

test('attempts that overlap in one process each have their readings followed', async ({ project }) => {
  project.writeFlow(
    {
      start: `this.names = ['A', 'B']; this.next(this.read, { foreach: 'names' })`,
      '@memoize read': `fs.writeFileSync(current.input, ''); await appears('A'); await appears('B'); note(lookUp(current.input))`,
      'join(inputs)': '',
    },
    { prelude: `import { lookUp } from 'settings'` },
  )
  project.write({ 'node_modules/settings/index.js': `exports.lookUp = (name) => process.env['WORD_' + name]` })

  await ran(project, { WORD_A: 'a', WORD_B: 'b' }, 'run --in-process --max-workers 2')
  expect(await ran(project, { WORD_A: 'c', WORD_B: 'd' }, 'run --in-process --max-workers 2')).toBe(2)
})

test('a config counts only where the step reaches it', async ({ project }) => {
  project.write({ 'used.json': '{ "n": 1 }', 'other.json': '{ "n": 1 }' })
  project.writeFlow(
    { '@memoize start': 'note(size())', end: 'this.n = other.n' },
    {
      prelude: `const used = config('used', { file: 'used.json' }); const size = () => used.n
        const other = config('other', { file: 'other.json' })`,
    },
  )

  await ran(project)
  project.write({ 'other.json': '{ "n": 2 }' })
  expect(await ran(project)).toBe(0)
  project.write({ 'used.json': '{ "n": 2 }' })
  expect(await ran(project)).toBe(1)
})
