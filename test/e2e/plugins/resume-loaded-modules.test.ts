import { describe, expect } from 'vitest'
import { flowOf, type Project, test } from '../../project.js'

/** `body` is that of the step `start`. Each text may hold `‹before|after›`. */
type Sample = { body: string; top?: string; fields?: string; files?: Record<string, string> }

/** Whether `start` runs again in a resume after the edit. */
async function runsAgain(project: Project, { body, top = '', fields, files }: Sample) {
  const steps = { start: `note(1); ${body}`, end: `‹throw new Error('broken')|›` }
  const texts = Object.entries({ 'flow.ts': flowOf(steps, { prelude: `${THREADS};\n${top}`, fields }), ...files })
  const write = (side: string) =>
    project.write(Object.fromEntries(texts.map(([file, text]) => [file, text.replace(/‹(.*?)\|(.*?)›/gs, side)])))

  write('$1')
  expect((await project.fails('run')).stderr).toContain('broken')
  write('$2')
  await project.succeeds('resume')

  return project.notes().length === 2
}

const THREADS = `import { Worker } from 'node:worker_threads'; import { fork } from 'node:child_process'
  import { once } from 'node:events'`
const THREAD = `await once(new Worker(new URL('./thread.ts', import.meta.url)), 'exit')`
const RATES = {
  'node_modules/rates/package.json': '{ "name": "rates", "version": "‹1|2›.0.0" }',
  'node_modules/rates/index.js': 'exports.rate = 1',
}

describe('resume runs a step again after an edit', () => {
  test.for<[string, Sample]>([
    [
      "to what a thread's file imports by an alias",
      {
        body: THREAD,
        files: {
          'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
          'thread.ts': `import { n } from '@/n'; console.log(n)`,
          'lib/n.ts': 'export const n = ‹1|2›',
        },
      },
    ],
    [
      "to the version of a thread's package",
      { body: THREAD, files: { 'thread.ts': `import { rate } from 'rates'; console.log(rate)`, ...RATES } },
    ],
    [
      'to a file that a thread names',
      {
        body: THREAD,
        files: {
          'thread.ts': `import fs from 'node:fs'; fs.readFileSync(new URL('a.txt', import.meta.url))`,
          'a.txt': '‹a|b›',
        },
      },
    ],
    [
      'to a script that is forked by a bare path',
      { body: `await once(fork('child.js'), 'exit')`, files: { 'child.js': 'console.log(‹1|2›)' } },
    ],
    [
      'to a module that is its own thread',
      {
        top: `import { run } from './both'`,
        body: 'await once(run(), "exit")',
        files: {
          'both.ts': `import { Worker, isMainThread } from 'node:worker_threads'
            export const run = () => new Worker(new URL(import.meta.url))
            if (!isMainThread) console.log(‹1|2›)`,
        },
      },
    ],
    [
      'to a module whose whole name is worked out',
      {
        fields: `model = parameter({ default: 'Li9tb2RlbC50cw==' })`,
        body: 'await import(atob(this.model))',
        files: { 'model.ts': 'export const n = ‹1|2›' },
      },
    ],
    [
      'to the version of a package whose name is in a variable',
      { top: `const NAME = 'rates'`, body: 'await import(NAME)', files: RATES },
    ],
    ['to an addon', { body: `try { require('./build/addon') } catch {}`, files: { 'build/addon.node': '‹a|b›' } }],
    [
      'to a file whose name comes from a field that a step assigns',
      {
        fields: `language = 'en'`,
        body: `this.language = 'de'; fs.readFileSync(new URL('./texts/' + this.language, import.meta.url))`,
        files: { 'texts/en': '', 'texts/de': '‹a|b›' },
      },
    ],
    [
      "to what the project's plugin puts into a module",
      {
        top: `import { settings } from './settings'`,
        body: 'this.rate = settings.rate',
        files: {
          'settings.ts': 'export const settings = {}',
          'tapflow.config.json': '{ "plugins": ["./plugin.ts"] }',
          'plugin.ts': `import { definePlugin } from 'tapflow'; import { settings } from './settings'
            export default definePlugin({ name: 'rate', setup() { settings.rate = ‹1|2› } })`,
        },
      },
    ],
  ])('%s', async ([, sample], { project }) => {
    expect(await runsAgain(project, sample)).toBe(true)
  })
})

describe('resume keeps a step after an edit', () => {
  test.for<[string, Sample]>([
    [
      "to a comment in its thread's file, and to another thread",
      {
        top: `const other = () => new Worker(new URL('./other.ts', import.meta.url))`,
        body: THREAD,
        files: { 'thread.ts': 'console.log(1) // ‹a|b›', 'other.ts': 'console.log(‹1|2›)' },
      },
    ],
    [
      'to another script that the same function starts',
      {
        top: `const run = (file) => once(new Worker(file), 'exit'); const other = () => run('./other.ts')`,
        body: `await run('./thread.ts')`,
        files: { 'thread.ts': 'console.log(1)', 'other.ts': 'console.log(‹1|2›)' },
      },
    ],
    [
      'beside a computed import whose module takes a package',
      {
        top: 'const LIMIT = ‹1|2›',
        body: `await import('./models/' + 'a'.trim() + '.ts')`,
        files: {
          'models/a.ts': `import { rate } from 'rates'; export default rate`,
          'node_modules/rates/index.js': 'exports.rate = 1',
        },
      },
    ],
    [
      'to a module that only another step loads by a name that is worked out',
      { top: 'const load = (name) => import(name)', body: '', files: { 'model.ts': 'export const n = ‹1|2›' } },
    ],
  ])('%s', async ([, sample], { project }) => {
    expect(await runsAgain(project, sample)).toBe(false)
  })
})
