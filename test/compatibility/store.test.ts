// format-1/store stands for the stores that users have. When a test here fails, change the code and never the store.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { CHECKOUT, type Project, test } from '../project.js'

const SAMPLE = path.join(CHECKOUT, 'test/compatibility/format-1')
const AS_OWNER = { env: { TAPFLOW_USER: 'sample' } }

function addSample(project: Project) {
  fs.cpSync(path.join(SAMPLE, 'store'), project.path('.tapflow'), { recursive: true })
  fs.copyFileSync(path.join(SAMPLE, 'flow.ts'), project.path('flow.ts'))

  // Whatever this machine's clock says, the crashed run has long been silent, and no blob is too young to collect.
  project.write({ '.tapflow/flows/Keepsake/3/heartbeat': '1' })
  for (const name of fs.readdirSync(project.path('.tapflow'), { recursive: true, encoding: 'utf8' })) {
    fs.utimesSync(project.path(`.tapflow/${name}`), 1, 1)
  }
}

test('the sample store is as it was first written', () => {
  const hash = createHash('sha256')

  for (const name of fs.readdirSync(path.join(SAMPLE, 'store'), { recursive: true, encoding: 'utf8' }).sort()) {
    const file = path.join(SAMPLE, 'store', name)
    if (fs.statSync(file).isFile()) hash.update(name).update(fs.readFileSync(file))
  }

  expect(hash.digest('hex')).toBe('873817349c91b015bb2a0d66f3990259e79895109c0080bec3b10348c4f191ca')
})

test('a store of format 1 gives its runs, values, logs, errors and cards', async ({ project }) => {
  addSample(project)

  const seen = await project.evaluate(
    `
    const { deepStrictEqual } = await import('node:assert')
    class Point {}
    serializable(Point)

    const runs = await new Client().runs('Keepsake')
    const [, failed, { data }] = runs
    deepStrictEqual(data.plain, new Map([['when', new Date(0)], ['big', 2n ** 70n]]))
    deepStrictEqual(data.point, Object.assign(new Point(), { x: 3 }))
    deepStrictEqual([data.bytes, data.large], [Buffer.from([0, 10, 255]), Buffer.alloc(2000, 'ab')])
    deepStrictEqual(data.table, Array.from({ length: 600 }, (_, index) => index))

    const [[start], [split], shards] = await Promise.all(['start', 'split', 'multiply'].map((step) => failed.tasks(step)))
    return {
      runs: runs.map((run) => [run.id, run.status, [...run.tags], run.originRunId ?? null, run.parameters.factor, run.configs.settings.unit]),
      texts: [data.text, data.summary],
      log: (await start.logs()).trim().split('\\n').sort(),
      dropped: [start.data.dropped, split.data.dropped ?? 'gone'],
      attempts: split.attempts,
      shards: shards.map((task) => [task.index, task.status, task.error?.message ?? task.data.product]),
    }`,
    AS_OWNER,
  )

  expect(seen).toEqual({
    runs: [
      ['3', 'crashed', ['second'], '2', 10, 'km'],
      ['2', 'failed', ['second'], null, 10, 'km'],
      ['1', 'succeeded', ['first', 'later'], null, 2, 'm'],
    ],
    texts: ['naïve ☃', '2+4+6 m'],
    log: ['to stderr', 'to stdout'],
    dropped: [1, 'gone'],
    attempts: 2,
    shards: [
      [0, 'succeeded', 10],
      [1, 'succeeded', 20],
      [2, 'failed', 'told to fail'],
    ],
  })

  await project.succeeds('report Keepsake/1 --out report.html')
  expect(project.read('report.html')).toContain('Kept')
})

test.for([
  ['failed', '2'],
  ['crashed', '3'],
])('a %s run of format 1 resumes in another folder, after a collection', async ([, id], { project }) => {
  addSample(project)
  expect(await project.json('gc', AS_OWNER)).toMatchObject({ runs: [], problems: [] })

  const { stdout } = await project.succeeds(`resume --origin-run-id ${id} --quiet`, AS_OWNER)

  expect(project.read('ran.txt')).toBe('multiply2\ngather\nend\n')
  expect(stdout).toBe('10+20+30 km true 2000 600\nfirst run 1\n')
  expect((await project.json('runs', AS_OWNER))[0]).toMatchObject({ id: '4', status: 'succeeded', tags: ['second'] })
})

test('reading leaves a store at format 1, and the first run raises it', async ({ project }) => {
  addSample(project)
  const format = () => JSON.parse(project.read('.tapflow/format.json')).format

  await project.succeeds('status Keepsake/1', AS_OWNER)
  expect(format()).toBe(1)

  await project.succeeds('resume --origin-run-id 2 --quiet', AS_OWNER)
  expect(format()).toBe(2)
  expect(await project.json('runs', AS_OWNER)).toHaveLength(4)
})
