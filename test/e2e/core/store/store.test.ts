import fs from 'node:fs'
import { expect } from 'vitest'
import { eventually, flowOf, test } from '../../../project.js'

const JOURNAL = '.tapflow/flows/Sample/1/journal'

function filesIn(project, folder) {
  const names = fs.readdirSync(project.path(folder), { recursive: true }).map((name) => `${folder}/${name}`)

  return names.filter((name) => fs.statSync(project.path(name)).isFile()).sort()
}

function blobsWith(project, text) {
  return filesIn(project, '.tapflow/blobs').filter((file) => project.read(file).includes(text))
}

test('runs started at once in a new store get the ids 1, 2, 3…, and each flow counts for itself', async ({
  project,
}) => {
  project.writeFlow({ start: 'note(current.runId)' })
  project.write({ 'other.ts': flowOf({ start: '' }, { name: 'Other' }) })

  await Promise.all(Array.from({ length: 5 }, () => project.succeeds('run')))
  await project.succeeds('run other.ts')

  expect(project.notes().sort()).toEqual(['1', '2', '3', '4', '5'])
  expect(await project.json('runs Other')).toMatchObject([{ id: '1' }])
  expect(project.read('.tapflow/.gitignore')).toBe('*\n')
  expect(filesIn(project, '.tapflow/tmp')).toEqual([])
})

test('a result survives kill -9 of everything, as soon as its worker has another task', async ({ project }) => {
  project.writeFlow({
    start: `this.small = 7; this.big = 'x'.repeat(100_000)`,
    die: `process.kill(Number(fs.readFileSync('pid', 'utf8')), 'SIGKILL'); process.kill(process.pid, 'SIGKILL')`,
  })

  const { child, ended } = project.start('run')
  project.write({ pid: String(child.pid) })
  expect((await ended).signal).toBe('SIGKILL')

  expect(await project.artifacts('start')).toEqual({ small: 7, big: 'x'.repeat(100_000) })
  expect(await project.json('runs')).toMatchObject([{ status: 'crashed', finishedAt: null }])
})

test('a run reads as running until it ends', async ({ project }) => {
  project.writeFlow({ start: `note('in'); await appears('go')` })
  const { ended } = project.start('run')
  await eventually(() => project.notes().length > 0)

  expect(await project.json('runs')).toMatchObject([{ status: 'running' }])
  project.write({ go: '' })
  expect((await ended).code).toBe(0)
})

test('a torn last record is ignored, and a damaged one that was synced is an error', async ({ project }) => {
  project.writeFlow({ start: 'this.value = 12345' })
  await project.succeeds('run')
  const journal = project.read(JOURNAL)

  const cut = journal.slice(0, journal.lastIndexOf('"type":"end"'))
  for (const torn of [cut, `${cut}\0\0\0\n\0\0`]) {
    project.write({ [JOURNAL]: torn })
    expect(await project.json('dump Sample')).toEqual({ 'Sample/1/start/1': { value: 12345 }, 'Sample/1/end/2': {} })
  }

  project.write({ [JOURNAL]: journal.replace('12345', '12346') })
  expect((await project.refuses('dump Sample')).stderr).toMatch(/damaged-store.*Sample\/1\/journal/s)
})

test('a damaged blob is an error that names it, and storing the value again mends it', async ({ project }) => {
  project.writeFlow({ start: `this.small = 'ab'.repeat(5000); this.large = 'cd'.repeat(1_000_000)` })
  await project.succeeds('run')

  for (const text of ['cdcdcd', 'ababab']) {
    const [file] = blobsWith(project, text)
    const bytes = fs.readFileSync(project.path(file))
    bytes[4000] ^= 1
    project.write({ [file]: bytes })

    expect((await project.refuses('dump Sample/1/end')).stderr).toContain(file)
  }

  await project.succeeds('run')
  expect((await project.artifacts('end', 'Sample/1')).small).toBe('ab'.repeat(5000))
})

test('a store of a newer format is refused untouched', async ({ project }) => {
  project.writeFlow({ start: `note('ran')` })
  project.write({ '.tapflow/format.json': '{ "format": 99 }' })

  for (const command of ['run', 'runs', 'dump Sample']) {
    expect((await project.refuses(command)).stderr).toMatch(/format 99.*Upgrade/s)
  }

  expect(fs.readdirSync(project.path('.tapflow'))).toEqual(['format.json'])
  expect(project.read('.tapflow/format.json')).toBe('{ "format": 99 }')
  expect(project.notes()).toEqual([])
})

test('equal values are stored once, across names, tasks and runs', async ({ project }) => {
  project.writeFlow({
    start: `this.a = 'xy'.repeat(5000); this.b = 'xy'.repeat(5000)`,
    end: `this.c = 'xy'.repeat(5000)`,
  })
  await project.succeeds('run')
  await project.succeeds('run')

  expect(blobsWith(project, 'xyxyxy')).toHaveLength(1)
})

test("odd names and tags stay text, and never leave the store's folder", async ({ project }) => {
  const name = '統計'.repeat(20)
  const odd = '../../../outside'
  project.writeFlow({ start: `this['${odd}'] = 'x'.repeat(5000)` }, { name })

  const flags = ['--store', 'a/b/c/d/e/store', '--namespace', odd]
  await project.succeeds(['run', '--tag', odd, '--tag', '__proto__', ...flags])

  expect(await project.json(['runs', ...flags])).toMatchObject([{ flowName: name, tags: [odd, '__proto__'] }])
  expect(Object.keys((await project.json(['dump', name, ...flags]))[`${name}/1/end/2`])).toEqual([odd])
  expect((await project.refuses(['status', '../1', ...flags])).stderr).toContain('no-such-run')
  expect(filesIn(project, 'a')).toEqual(filesIn(project, 'a/b/c/d/e/store'))
  expect(project.has('outside')).toBe(false)
})

test("a store in a folder with the user's files does not hide them from git", async ({ project }) => {
  project.writeFlow({ start: '' })
  project.write({ 'data/mine.csv': 'a,b' })
  await project.succeeds('run --store data')

  expect(project.has('data/.gitignore')).toBe(false)
  expect((await project.refuses('run --store data/mine.csv')).stderr).toContain('A store is a folder')
})

test('an address that lacks a slash is not taken for a folder', async ({ project }) => {
  project.writeFlow({ start: '' })
  expect((await project.refuses('run --store s3:/bucket/runs')).stderr).toContain('Write s3://bucket/runs')

  project.write({ 'tapflow.toml': 'store = "s3:/bucket/runs"' })
  expect((await project.refuses('runs')).stderr).toContain('Write s3://bucket/runs')
  expect(project.has('s3:')).toBe(false)
})
