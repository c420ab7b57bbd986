// The short cuts that make a run start quickly must change nothing else.
import fs from 'node:fs'
import { SourceMap } from 'node:module'
import path from 'node:path'
import { expect } from 'vitest'
import { toTaskError } from '../../../core/task-error.js'
import { CHECKOUT, flowOf, test } from '../../project.js'

const CACHE = 'node_modules/.cache/tapflow'

test('the first worker has the variables that the project file sets as it loads', async ({ project }) => {
  project.write({
    'tapflow.config.mjs': `process.env.FROM_PROJECT = 'set'; export default {}`,
    'flow.ts': flowOf({ start: `this.seen = process.env.FROM_PROJECT` }),
  })

  expect(await project.result()).toEqual({ seen: 'set' })
})

test("Node's modules are imported in every form, and the flow is strict code with no `module`", async ({ project }) => {
  const prelude = `import os, { EOL as eol } from 'node:os'
    import * as paths from 'path'
    import 'node:util'`
  const start = `this.seen = [os.EOL, eol, paths.sep, paths.default.sep, typeof module, typeof (function () { return this })()]
    this.text = \`\nimport os from "node:os";\n\``

  project.write({ 'flow.ts': flowOf({ start, end: `if (process.env.BREAK) throw new Error('broken')` }, { prelude }) })

  const { seen, text } = await project.result()
  expect(seen).toEqual(['\n', '\n', '/', '/', 'undefined', 'undefined'])
  expect(text).toMatch(/^\s*import os from "node:os";\s*$/)

  const { stderr } = await project.fails('run', { env: { BREAK: '1' } })
  expect(stderr).toContain(project.placeOf('broken', 'flow.ts'))
})

test("a name that one of Node's modules lacks is refused", async ({ project }) => {
  project.write({ 'flow.ts': flowOf({ start: 'nothing()' }, { prelude: `import { nothing } from 'node:os'` }) })

  expect((await project.refuses('run')).stderr).toContain("does not provide an export named 'nothing'")
})

test('a transition is the same whether the flow is compiled anew or comes from the cache', async ({ project }) => {
  project.write({
    'flow.ts': flowOf({ start: 'this.x = 1\nthis.next(this.end)' }),
    'spy.ts': `import { definePlugin } from 'tapflow'
      export default definePlugin({
        name: 'spy',
        setup: ({ hooks }) => hooks.plan.tap(({ plan: { steps: [{ next, nextPlace }] } }) => {
          console.error('goes to', next.target, 'at', nextPlace)
        }),
      })`,
  })

  const expected = `goes to end at ${project.placeOf('this.next', 'flow.ts')}\n`
  const planned = async () => (await project.succeeds('run --with ./spy.ts')).stderr
  expect(await planned()).toContain(expected)
  expect(await planned()).toContain(expected)
})

test("the engine's source map leads from the bundle to the TypeScript", () => {
  const read = (file: string) => fs.readFileSync(path.join(CHECKOUT, file), 'utf8')
  const lines = read('dist/tapflow.cjs').trimEnd().split('\n')
  expect(lines.at(-1)).toBe('//# sourceMappingURL=tapflow.cjs.map')

  const text = 'the working folder has been deleted'
  const line = lines.findIndex((each) => each.includes('"no-folder"'))
  const map = new SourceMap(JSON.parse(read('dist/tapflow.cjs.map')))

  expect(map.findEntry(line, lines[line].indexOf('"no-folder"'))).toMatchObject({
    originalSource: '../cli.ts',
    originalLine: read('cli.ts')
      .split('\n')
      .findIndex((each) => each.includes(text)),
  })
})

test("the engine's frames are hidden, whether or not a tool has applied its source map", () => {
  const own = 'Error: broken\n    at start (/app/flow.ts:3:9)'
  const stack = `${own}
    at call (/app/node_modules/tapflow/dist/tapflow.cjs:90:1)
    at call (/app/node_modules/tapflow/host.ts:12:5)`

  expect(toTaskError(Object.assign(new Error('broken'), { stack })).stack).toBe(own)
})

test('a cached bundle that is damaged, though still JSON, is built again and never stored', async ({ project }) => {
  project.writeFlow({ start: `this.word = 'right'` })
  await project.succeeds('run')

  const file = `${CACHE}/${fs.readdirSync(project.path(CACHE)).find((name) => name.endsWith('.json'))}`
  const whole = project.read(file)
  project.write({ [file]: whole.replace('right', 'wrong') })

  expect(await project.result()).toEqual({ word: 'right' })
  expect(project.read(file)).toBe(whole)
})

test("a project's plugin finds every command, whichever one is run", async ({ project }) => {
  project.write({
    'flow.ts': flowOf({ start: '' }),
    'tapflow.toml': 'plugins = ["./spy.ts"]',
    'spy.ts': `import { definePlugin } from 'tapflow'
      export default definePlugin({
        name: 'spy',
        setup: ({ hooks }) => hooks.commands.tap(({ program }) => console.log(program.commands.map((each) => each.name()).join())),
      })`,
  })

  expect((await project.succeeds('run')).stdout).toMatch(/run,resume,.*,gc,/)
})

test('a plain run loads no large library but the parser, and its worker none', async ({ project }) => {
  project.write({
    'flow.ts': flowOf({
      start: `this.items = [1, 2]; this.next(this.work, { foreach: 'items' })`,
      work: 'this.item = { value: current.input }',
      'gather(inputs)': 'console.log(inputs.length)',
    }),
    'spy.cjs': `const fs = require('fs'), { basename } = require('path'), read = fs.readFileSync
      fs.readFileSync = (file, encoding) => {
        const names = [process.argv[1], String(file)].map((each) => basename(each))
        if (encoding === 'latin1' && /\\.cjs$/.test(file)) fs.appendFileSync(__dirname + '/notes.jsonl', JSON.stringify(names.join(' ')) + '\\n')
        return read(file, encoding)
      }`,
  })

  await project.succeeds('run')
  await project.succeeds('run', {
    env: { NODE_OPTIONS: `--require ${JSON.stringify(project.path('spy.cjs'))}` },
  })

  expect([...new Set(project.notes())].sort()).toEqual([
    'cli.cjs acorn.cjs',
    'cli.cjs tapflow.cjs',
    'worker.cjs tapflow.cjs',
  ])
})

test("a step's own processes and threads get none of the worker's flags", async ({ project }) => {
  const prelude = `import { once } from 'node:events'; import { Worker } from 'node:worker_threads'`
  const start = `this.flags = process.execArgv
    this.exit = await once(new Worker('0', { eval: true, execArgv: process.execArgv }), 'exit')`
  project.write({ 'flow.ts': flowOf({ start }, { prelude }) })

  expect(await project.result()).toEqual({ flags: [], exit: [0] })
})

test("a worker that logs and stores small data loads neither Node's streams nor its serialiser", async ({
  project,
}) => {
  const loaded = `process.moduleLoadList.filter((name) => /^NativeModule (stream|v8)$/.test(name)).length`
  project.write({
    'flow.ts': `import { FlowSpec, parameter, step } from 'tapflow'
      export default class Sample extends FlowSpec {
        count = parameter({ default: 2 })
        @step start() { console.log('hello'); this.row = { list: [1, 2] }; this.next(this.light) }
        @step light() { this.before = ${loaded}; this.set = new Set(); this.next(this.end) }
        @step end() { this.after = ${loaded} }
      }`,
  })

  expect(await project.result('--with retry')).toMatchObject({ before: 0, after: 2 })
})

test("a failure shows the user's line though a step has cleared the cache, and a library formats stacks", async ({
  project,
}) => {
  const prelude = `const format = Error.prepareStackTrace
    Error.prepareStackTrace = (error, sites) => format(error, sites)`
  const start = `fs.rmSync('${CACHE}', { recursive: true })\nthrow new Error('broken')`
  project.writeFlow({ start }, { prelude })

  expect((await project.fails('run')).stderr).toContain(project.placeOf('broken'))
})

test.for(['Error.prepareStackTrace = undefined', 'Object.freeze(Error)'])(
  "a failure shows the user's line after %s",
  async (prelude, { project }) => {
    project.writeFlow({ start: `throw new Error('broken')` }, { prelude })

    expect((await project.fails('run')).stderr).toContain(project.placeOf('broken'))
  },
)
