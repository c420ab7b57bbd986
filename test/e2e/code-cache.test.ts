// V8's cache of the engine, which only makes a start quicker.
import fs from 'node:fs'
import { expect } from 'vitest'
import { test } from '../project.js'

const LINEAR = { start: 'this.answer = 42' }
const FOREACH = {
  start: `this.items = [1, 2]; this.next(this.work, { foreach: 'items' })`,
  work: '',
  'gather(inputs)': 'this.answer = 21 * inputs.length',
}

/** Runs a flow, and gives the inodes of the two caches that each run needs. Saving one replaces its file. */
async function inodesAfter(project, steps) {
  const folder = project.path('cache/v8')
  project.writeFlow({ ...steps, end: 'console.log(this.answer)' })

  const { stdout } = await project.succeeds('run --quiet', { env: { TAPFLOW_CACHE: project.path('cache') } })
  expect(stdout).toBe('42\n')

  const names = fs.readdirSync(folder).filter((name) => /-tapflow-(run|worker)$/.test(name))
  expect(names).toHaveLength(2)
  return names.map((name) => fs.statSync(`${folder}/${name}`)).map(({ ino, mtimeMs }) => `${ino} ${mtimeMs}`)
}

test('the cache is saved once, and serves other flows too', async ({ project }) => {
  const first = await inodesAfter(project, LINEAR)

  expect(await inodesAfter(project, LINEAR)).toEqual(first)
  expect(await inodesAfter(project, FOREACH)).toEqual(first)
})

test('a run that is refused saves no cache', async ({ project }) => {
  await project.refuses('run missing.ts', { env: { TAPFLOW_CACHE: project.path('cache') } })

  expect(fs.existsSync(project.path('cache/v8'))).toBe(false)
})

test('a step that changes its folder does not move the cache', async ({ project }) => {
  project.writeFlow({ start: '', end: `fs.mkdirSync('out'); process.chdir('out')` })

  await project.succeeds('run', { env: { TAPFLOW_CACHE: 'cache' } })

  expect(fs.readdirSync(project.path('out'))).toEqual([])
})

test.for([0, 16, 20, 1000])('a cache that is cut to %i bytes is replaced', async (length, { project }) => {
  await inodesAfter(project, LINEAR)
  const files = fs.readdirSync(project.path('cache/v8')).map((name) => project.path(`cache/v8/${name}`))
  for (const file of files) fs.truncateSync(file, length)

  await inodesAfter(project, LINEAR)

  const sizes = files.filter((file) => file.includes('-tapflow-')).map((file) => fs.statSync(file).size)
  expect(Math.min(...sizes)).toBeGreaterThan(100_000)
})
