import fs from 'node:fs'
import { expect } from 'vitest'
import { type Project, test } from '../../project.js'
import { addService } from './remote/service.js'

function write(project: Project, { rate = 20, limit = 0, on = '' }) {
  project.writeFlow(
    {
      start: `note('start')`,
      [`${on} price`]: `note('price'); this.total = 100 + RATE`,
      end: `if (this.total > this.limit) throw new Error('too dear')`,
    },
    { prelude: `const RATE = ${rate}`, fields: `limit = ${limit}` },
  )
}

test('a changed step runs again and is named, and --dry-run only says so', async ({ project }) => {
  write(project, {})
  await project.fails('run')
  write(project, { rate: 7, limit: 500 })

  const { stdout } = await project.succeeds('resume --dry-run')
  expect(stdout).toMatch(/start +reuse 1 task\s+price +run +RATE in flow.ts\s+end +run/)
  expect(await project.evaluate(`return (await resumeFlow('flow.ts', { dryRun: true })).id`)).toBe('1')

  expect((await project.succeeds('resume')).stderr).toContain('the step "price" has changed (RATE in flow.ts)')
  expect(await project.artifacts('end', 'Sample/2')).toEqual({ total: 107, limit: 500 })
  expect(project.notes()).toEqual(['start', 'price', 'price'])
})

test('an initialiser that only the failed step reads takes effect, and costs nothing', async ({ project }) => {
  write(project, {})
  await project.fails('run')
  write(project, { limit: 500, on: '@retry @timeout({ hours: 1 }) @resources({ cpu: 2 })' })
  await project.succeeds('resume --with profile')

  expect(await project.artifacts()).toMatchObject({ total: 120, limit: 500 })
  expect(project.notes()).toEqual(['start', 'price'])
})

test('a chain of resumes compares with the code that ran, also when its run is gone', async ({ project }) => {
  write(project, {})
  await project.fails('run')
  write(project, { rate: 7 })
  await project.evaluate(`await resumeFlow('flow.ts', { reuseChanged: true })`)
  await project.succeeds('gc --keep-last 1')
  expect(project.notes()).toEqual(['start', 'price'])

  expect((await project.succeeds('resume --dry-run')).stdout).toMatch(/price +run +RATE/)
  write(project, { limit: 500 })
  await project.succeeds('resume')
  expect(project.notes()).toEqual(['start', 'price'])
})

test("a decorator's options and code count, unless it says that it changes no result", async ({ project }) => {
  const write = ({ factor = 2, step = 1, word = 'a' }) =>
    project.writeFlow(
      { '@quiet start': `note('start')`, '@scale({ by: (n) => n * FACTOR }) work': `note('work')`, end: 'throw 1' },
      {
        prelude: `const FACTOR = ${factor}
          const quiet = stepDecorator({ name: 'quiet', affectsResult: false, before() { console.log('${word}') } })
          const scale = stepDecorator({ name: 'scale', options: z.object({ by: z.any() }), after(ctx) { ctx.flow.n = ctx.options.by(${step}) } })`,
      },
    )
  const changes = async () => (await project.succeeds('resume --dry-run')).stdout

  write({})
  await project.fails('run')
  write({ word: 'b', factor: 3 })
  expect(await changes()).toMatch(/start +reuse 1 task\s+work +run +FACTOR in flow.ts\n/)
  write({ step: 2 })
  expect(await changes()).toMatch(/work +run +scale in flow.ts\n/)
})

test('a named file counts, unless the run made it', async ({ project }) => {
  project.write({ 'in.txt': 'a' })
  project.writeFlow(
    {
      start: `execFileSync('touch', [import.meta.dirname + '/out.txt'])`,
      work: `fs.readFileSync(import.meta.dirname + '/in.txt')`,
      end: 'throw 1',
    },
    { prelude: `import { execFileSync } from 'node:child_process'` },
  )

  await project.fails('run')
  fs.writeFileSync(project.path('in.txt'), 'b')
  expect((await project.succeeds('resume --dry-run')).stdout).toMatch(
    /start +reuse 1 task\s+work +run +the file in.txt/,
  )
})

test('a tag that a plugin adds is there once', async ({ project }) => {
  project.writeFlow(
    { start: '', end: 'note(current.tags); throw 1' },
    {
      prelude: `const tagged = definePlugin({ name: 'tagged', setup({ hooks }) { hooks.plan.tap(({ plan }) => plan.tags.push('ours')) } })`,
      decorators: '@tagged',
    },
  )

  await project.fails('run')
  await project.fails('resume')
  expect(project.notes()).toEqual([['ours'], ['ours']])
})

test('a run that a service drives takes over only the tasks whose code is unchanged', async ({ project }) => {
  addService(
    project,
    `export async function open(engine, plan, remote) {
      const start = await remote.open(plan, { reuse: { runId: '1' } })
      console.log(start.reuse.matches, (await (await engine.client.run(start.pathspec)).tasks()).map((task) => task.data.limit))
      process.exit()
    }`,
  )

  write(project, {})
  await project.fails('run')
  write(project, { rate: 7, limit: 500 })

  const { stdout, stderr } = await project.succeeds('drive')
  expect(stdout).toBe('2 [ 500 ]\n')
  expect(stderr).toContain('the step "price" has changed (RATE in flow.ts)')
})
