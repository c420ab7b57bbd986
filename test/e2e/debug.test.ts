import fs from 'node:fs'
import { expect } from 'vitest'
import { flowOf, moduleOf, Project, test } from '../project.js'

const replay = (project: Project, folder = 'bench') =>
  project.spawn(process.execPath, ['debug.mjs'], { cwd: folder }).ended

function storeFiles(project: Project) {
  const names = fs.readdirSync(project.path('.tapflow'), { recursive: true, encoding: 'utf8' }).sort()

  return names.map((name) => {
    const { size, mtimeMs } = fs.statSync(project.path(`.tapflow/${name}`))
    return [name, size, mtimeMs]
  })
}

test('a replay has all that the task had, skips no memoized step and leaves the store alone', async ({ project }) => {
  project.writeFlow(
    {
      start: `this.rows = ['a', 'b']; this.next(this.row, { foreach: 'rows' })`,
      row: `this.columns = [1, 2, 3]; this.next(this.cell, { foreach: 'columns' })`,
      cell: `this.value = this.itemOf('rows') + current.input`,
      "@memoize @environment({ vars: { SHADE: 'red' } }) line(inputs)": `
        this.text = inputs.map((input) => input.value + input.itemOf('columns')).join()
        this.big = Buffer.alloc(5000, settings.fill)
        note([this.text, this.size, settings.fill, process.env.SHADE, current.foreachStack, current.pathspec])`,
      'table(inputs)': '',
    },
    {
      prelude: `const settings = config('config', { default: { fill: 1 } })`,
      fields: 'size = parameter({ default: 1 })',
    },
  )
  await project.succeeds(['run', '--size', '7', '--config-value', '{"fill":2}'])
  const original = project.notes().find(([text]) => text === 'b11,b22,b33')
  const before = storeFiles(project)
  fs.rmSync(project.path('flow.ts'))
  fs.rmSync(project.path('node_modules/.cache'), { recursive: true })

  expect((await project.refuses('debug task Sample/1/line --root-dir bench')).stderr).toContain(original.at(-1))
  expect((await project.succeeds(`debug task ${original.at(-1)} --root-dir bench --quiet`)).output).toBe('')
  expect(await replay(project)).toMatchObject({ code: 0, stdout: expect.stringMatching(/assigned.*b11,b22,b33/s) })
  expect(project.notes().slice(2)).toEqual([original])
  expect(storeFiles(project)).toEqual(before)
})

test('a failure points into the unpacked source, and an edit there counts, outside the project too', async ({
  project,
}) => {
  const elsewhere = new Project()
  const bench = elsewhere.path('bench')
  fs.rmSync(elsewhere.path('node_modules'), { recursive: true })
  project.write({
    'app/package.json': '{ "type": "module" }',
    'app/node_modules/three/index.js': 'exports.three = 3',
    'shared/check.ts': `export function check(value: number) {\n  throw new Error('bad ' + value)\n}`,
    'app/flow.ts': flowOf(
      { start: 'this.result = check(three)' },
      { prelude: `import { check } from '../shared/check.js'; import { three } from 'three'` },
    ),
  })

  try {
    await project.fails('run', { cwd: 'app' })
    for (const gone of ['shared', 'app/flow.ts']) fs.rmSync(project.path(gone), { recursive: true })
    await project.succeeds(['debug', 'task', 'Sample/1/start', '--root-dir', bench], { cwd: 'app' })

    const failed = await replay(project, bench)
    expect(failed.code).toBe(1)
    expect(failed.stderr).toContain(`${bench}/shared/check.ts:2`)
    expect(fs.readdirSync(elsewhere.root).sort()).toEqual(['bench', 'package.json'])

    elsewhere.write({
      'bench/shared/check.ts': `export { check } from './mended.js'`,
      'bench/shared/mended.ts': 'export const check = (value: number) => value * 2',
    })
    expect((await replay(project, bench)).output).toContain('assigned { result: 6 }')
  } finally {
    await elsewhere.dispose()
  }
})

test("a flow's name means the end of its latest successful run, and --inspect runs no step", async ({ project }) => {
  project.writeFlow({ start: `if (!process.env.FINE) throw new Error('no')`, end: `this.total = 14; note('end')` })
  await project.fails('run')
  expect((await project.refuses('debug task Sample --root-dir bench')).stderr).toContain('no successful run')
  expect((await project.refuses('debug task Sample/1 --root-dir bench')).stderr).toContain('Sample/1/start/1')

  await project.succeeds('run', { env: { FINE: '1' } })
  await project.fails('run')
  await project.succeeds('debug task Sample --root-dir bench --inspect')

  expect((await replay(project)).output).toContain('Sample/2/end/2 ended with { total: 14 }')
  expect(project.notes()).toEqual(['end'])
  expect(JSON.parse(project.read('bench/debug.ipynb')).nbformat).toBe(4)
})

test('a caught task replays the attempt that is asked for', async ({ project }) => {
  project.writeFlow({ '@catchError @retry({ times: 1 }) start': `throw new Error('try ' + current.retryCount)` })
  await project.succeeds('run')

  await project.succeeds('debug task Sample/1/start --root-dir bench')
  expect((await replay(project)).stderr).toContain('try 1')
  await project.succeeds('debug task Sample/1/start --root-dir bench --attempt 0')
  expect((await replay(project)).stderr).toContain('try 0')
  await project.refuses('debug task Sample/1/start --root-dir bench --attempt 2')
})

test('a task of a crashed run replays', async ({ project }) => {
  project.writeFlow({
    start: 'this.count = 4',
    end: `if (!fs.existsSync('go')) { note('waiting'); await sleep(60_000) }; this.count += 1`,
  })
  const { child, ended } = project.start('run')
  const status = () => project.json('status Sample/1/end').then(JSON.stringify, () => '')
  await expect.poll(status, { timeout: 30_000 }).toContain('Sample/1/end/2')
  child.kill('SIGKILL')
  await ended
  project.write({ go: '' })

  expect((await project.succeeds('debug task Sample/1 --root-dir bench')).stdout).toContain('crashed')
  expect((await replay(project)).output).toContain('assigned { count: 5 }')
})

test("unpacking overwrites no file of the user's, nor an edit", async ({ project }) => {
  project.writeFlow({ start: '' })
  project.write({ 'mine/debug.mjs': 'mine' })
  await project.succeeds('run')

  expect((await project.refuses('debug task Sample --root-dir mine')).stderr).toContain('debug.mjs')
  expect(fs.readdirSync(project.path('mine'))).toEqual(['debug.mjs'])
  await project.refuses('debug task Sample --root-dir flow.ts')

  await project.succeeds('debug task Sample --root-dir bench')
  project.write({ 'bench/flow.ts': 'edited' })
  await project.refuses('debug task Sample --root-dir bench')
  expect(project.read('bench/flow.ts')).toBe('edited')
})

test('a task that a resumed run reused replays with its item', async ({ project }) => {
  project.writeFlow({
    start: `this.items = [5, 6]; this.next(this.work, { foreach: 'items' })`,
    work: 'this.double = current.input * 2',
    'gather(inputs)': `if (!process.env.FINE) throw new Error('no')`,
  })
  await project.fails('run')
  await project.succeeds('resume', { env: { FINE: '1' } })

  expect((await project.succeeds('debug task Sample/2/work/3 --root-dir bench')).stdout).toContain('Sample/1/work/3')
  expect((await replay(project)).output).toContain('assigned { double: 12 }')
})

test("a replay takes the Node and the module paths of a plugin's launch tap", async ({ project }) => {
  project.write({
    'env/node_modules/extra/index.js': 'exports.word = "found"',
    'tapflow.toml': 'plugins = ["./own-node.ts"]',
    'own-node.ts': moduleOf(`export default definePlugin({ name: 'ownNode', setup({ hooks }) {
      hooks.launch.tap(({ launch }) => {
        launch.node = ${JSON.stringify(project.path('own-node'))}
        launch.modulePaths.push(${JSON.stringify(project.path('env'))})
      })
    } })`),
    'own-node': `#!/bin/sh\nOWN_NODE=yes exec "${process.execPath}" "$@"\n`,
  })
  fs.chmodSync(project.path('own-node'), 0o755)
  project.writeFlow(
    { end: `this.seen = [(await import('extra')).word, process.env.OWN_NODE]` },
    { fields: '@step start() { this.next(this.end) }' },
  )
  await project.succeeds('run')
  await project.succeeds('debug task Sample --root-dir bench')

  expect((await replay(project)).output).toContain(`seen: [ 'found', 'yes' ]`)
})
