import fs from 'node:fs'
import { expect } from 'vitest'
import { eventually, flowOf, moduleOf, type Project, test } from '../../project.js'

const BROKEN = `if (!fs.existsSync(process.env.TEST_PROJECT + '/fixed')) throw new Error('broken')`

const SHARDS = {
  start: `note('start'); this.items = [1, 2, 3, 4]; this.next(this.work, { foreach: 'items' })`,
  work: `note(current.input); console.log('shard', current.input); if (current.input === 2) { ${BROKEN} }
    this.big = Buffer.alloc(5000, current.input)`,
  'gather(inputs)': `note('gather'); this.total = inputs.reduce((sum, input) => sum + input.big[0], 0)`,
}

function fix(project: Project) {
  project.write({ fixed: '', 'notes.jsonl': '' })
}

function blobFileOf(project: Project, hash: string) {
  return project.path(`.tapflow/blobs/${hash.slice(0, 2)}/${hash.slice(2)}`)
}

test('a resumed run is whole without its origin, even where it stopped before a reused shard', async ({ project }) => {
  const prelude = `const keep = stepDecorator({ name: 'keep', after(ctx) { ctx.attach('page', 'x'.repeat(2000)) } })`
  project.writeFlow(SHARDS, { prelude, decorators: '@keep' })
  const { stderr } = await project.fails('run --keep-going')
  expect(stderr).toMatch(/flow resume --origin-run-id 1 --keep-going\n$/)

  await project.fails('resume --max-workers 1')
  fs.rmSync(project.path('.tapflow/flows/Sample/1'), { recursive: true })
  fix(project)
  expect((await project.succeeds('resume')).stderr).toContain('resuming Sample/2: reusing 4 tasks')
  expect(project.notes()).toEqual([2, 'gather'])

  const seen = await project.evaluate(`const run = await new Client().latestRun('Sample')
    const tasks = await run.tasks('work')
    return [run.originRunId, run.data.total, tasks.map((task) => task.reusedFrom ?? task.index),
      await tasks[3].logs(), (await tasks[3].attachments()).get('page').length]`)
  expect(seen).toEqual(['2', 10, ['Sample/1/work/2', 1, 'Sample/1/work/4', 'Sample/1/work/5'], 'shard 4\n', 2000])

  expect((await project.succeeds('resume')).stderr).toContain('nothing to redo')
  await project.succeeds('resume gather')
  expect(project.notes()).toEqual([2, 'gather', 'gather'])
  expect((await project.refuses('resume gathr')).stderr).toContain('"gather"')
})

test('a resume that died before it had recorded its tasks loses none', async ({ project }) => {
  project.writeFlow(SHARDS)
  await project.fails('run --keep-going')
  await project.fails('resume')
  fs.truncateSync(project.path('.tapflow/flows/Sample/2/journal'), 300)
  fs.rmSync(project.path('.tapflow/flows/Sample/2/end'))

  fix(project)
  await project.succeeds('resume')
  expect(project.notes()).toEqual([2, 'gather'])
})

test('a task runs again where its blob is missing, or was never synced and is damaged', async ({ project }) => {
  project.writeFlow(SHARDS)
  await project.fails('run --keep-going')
  const hashes = await project.evaluate(`const tasks = await new Client().tasks('Sample/1/work')
    return tasks.map((task) => task.artifacts.find(({ name }) => name === 'big')?.hash)`)

  const journal = '.tapflow/flows/Sample/1/journal'
  project.write({ [journal]: project.read(journal).replace(/^.*"sync".*\n/gm, '') })
  fs.rmSync(blobFileOf(project, hashes[0]))
  fs.truncateSync(blobFileOf(project, hashes[3]), 100)

  fix(project)
  expect((await project.succeeds('resume')).stderr).toContain('missing or damaged')
  expect(project.notes().sort()).toEqual([1, 2, 4, 'gather'])
  expect(await project.artifacts()).toMatchObject({ total: 10 })
})

test('parameters, configs, tags, specs and the branch carry over, from any folder', async ({ project }) => {
  const steps = {
    start: '',
    work: `${BROKEN}; note([this.size, this.text, this.extra, settings.depth, current.project.branch, current.tags,
      current.namespace, current.mark, process.env.OLD, process.env.NEW])`,
  }
  const write = (fields: string) =>
    project.writeFlow(steps, {
      prelude: `const settings = config('settings', { file: 'settings.json' })`,
      decorators: `@project({ name: 'shop' })`,
      fields: `text = includeFile(); ${fields}`,
    })

  write('size = parameter({ default: 1 }); gone = parameter({ default: 1 })')
  project.write({
    'settings.json': '{"depth": 3}',
    'in.txt': 'hello',
    'sub/.keep': '',
    'mark.ts': moduleOf(`export default stepDecorator({ name: 'mark', before(ctx) { ctx.provide('mark', 'on') } })`),
  })

  const specs = '--with ./mark.ts --with environment@work:vars={"OLD":"1"}'
  await project.fails(`run --size 7 --text in.txt --tag a --branch b --namespace team --trace ${specs}`)
  await project.evaluate(`await (await new Client().run('Sample/1')).addTag('b')`)
  for (const file of ['settings.json', 'in.txt']) fs.rmSync(project.path(file))

  expect((await project.refuses('resume --size 8')).stderr).toContain('--size cannot be given')
  expect((await project.refuses('resume --config-set settings.depth=1')).stderr).toContain('--config-set cannot')
  write('size = parameter({ default: true })')
  expect((await project.refuses('resume')).stderr).toContain('"size" was number, and is now boolean')

  write(`size = parameter({ default: 2 }); extra = parameter({ default: 'new' })`)
  fix(project)
  const words = 'resume ../flow.ts --tag c --with tapflow#environment@start+work:vars={"NEW":"2"}'
  expect((await project.succeeds(words, { cwd: 'sub' })).stderr).not.toContain('trace:')
  expect(project.notes()).toEqual([[7, 'hello', 'new', 3, 'test.b', ['a', 'b', 'c'], 'team', 'on', null, '2']])
})

test('--reuse-changed names the steps that changed, and reruns what has a new path from start', async ({ project }) => {
  project.writeFlow({ start: 'note(1)', kept: `note('kept')`, end: BROKEN })
  await project.fails('run')

  project.write({ 'notes.jsonl': '' })
  project.writeFlow({ start: 'note(2)', added: `note('added')`, kept: `note('kept')`, end: BROKEN })
  const warned = async () => (await project.fails('resume --reuse-changed')).stderr.match(/"\w+" has changed/g)

  expect(await warned()).toEqual(['"start" has changed'])
  expect(await warned()).toEqual(['"start" has changed'])
  expect(project.notes()).toEqual(['added', 'kept'])
})

test('the origin is the latest run by this user of this file, which may have moved', async ({ project }) => {
  const text = flowOf({ start: '', end: BROKEN }, { decorators: `@project({ name: 'shop' })` })
  project.write({ 'my a.ts': text, 'b.ts': text })
  expect((await project.refuses('resume b.ts')).stderr).toContain('ada has no run of b.ts')

  expect((await project.fails(['run', 'my a.ts'])).stderr).toContain(`flow resume 'my a.ts' --origin-run-id 1`)
  await project.fails('run b.ts')
  await project.fails('run b.ts --production')
  await project.fails('run b.ts', { env: { TAPFLOW_USER: 'bob' } })

  const originOf = async (...words: string[]) =>
    /resuming (\S+):/.exec((await project.fails(['resume', ...words])).stderr)[1]
  expect(await originOf('my a.ts')).toBe('Sample/1')
  expect(await originOf('b.ts')).toBe('Sample/2')
  fs.renameSync(project.path('b.ts'), project.path('c.ts'))
  expect(await originOf('c.ts', '--production')).toBe('Sample/3')
})

test('a running run is refused, and a cancelled one is resumed with its caught tasks', async ({ project }) => {
  project.writeFlow({
    '@catchError start': `note('start'); throw new Error('caught')`,
    end: `note('end'); await appears('fixed')`,
  })
  const { child, ended } = project.start('run --store elsewhere')
  await eventually(() => project.notes().includes('end'))
  expect((await project.refuses('resume --store elsewhere')).stderr).toContain('Sample/1 is still running')

  child.kill('SIGINT')
  const [, words] = /flow (resume .*)/.exec((await ended).stderr)
  fix(project)
  await project.succeeds(words)
  expect(project.notes()).toEqual(['end'])
})

test('under --quiet, the command that resumes follows the error', async ({ project }) => {
  project.writeFlow({ start: BROKEN })

  expect((await project.fails('run --quiet')).stderr).toMatch(/Error: broken.*flow resume --origin-run-id 1\n$/s)
})

test("a project's plugin sees the run's config, with the file changed or gone", async ({ project }) => {
  project.write({
    'tapflow.toml': 'plugins = ["./plugin.ts"]',
    'team.json': '{ "n": 1 }',
    'plugin.ts': moduleOf(`const { n } = config('team', { file: 'team.json' })
      export default definePlugin({ name: 'a', setup({ hooks }) {
        hooks.commands.tap(({ flowFlag }) => flowFlag('--mood <text>', 'a flag of its own'))
        hooks.runStart.tap(() => note(n))
      } })`),
  })
  project.writeFlow({ start: BROKEN })
  await project.fails('run --store kept')

  project.write({ 'team.json': '{ "n": 2 }' })
  await project.fails('resume --store kept --in-process')

  fs.rmSync(project.path('team.json'))
  await project.evaluate(`await runFlow('flow.ts', { store: 'kept', configs: { team: { n: 3 } } })
    await resumeFlow('flow.ts', { store: 'kept' })`)
  const { stderr } = await project.fails('resume flow.ts start --mood fine --origin-run-id 1 --store=kept')

  expect(project.notes()).toEqual([1, 1, 3, 3, 1])
  expect(stderr).not.toContain('is off')
  expect((await project.refuses('resume --max-workers x')).stderr.match(/is invalid/g)).toHaveLength(1)
})

test('a resume is refused where --max-workers has no room for the gang of its origin', async ({ project }) => {
  project.writeFlow({
    start: 'this.next(this.member, { numParallel: 3 })',
    member: 'note(current.parallel.index)',
    'gather(inputs)': `if (process.env.FAIL) throw new Error('bad'); this.count = inputs.length`,
  })
  await project.fails('run', { env: { FAIL: '1' } })

  const { stderr } = await project.refuses('resume member --max-workers 2')
  expect(stderr).toContain('has a gang of 3, and --max-workers is 2')
  expect(await project.json('runs')).toHaveLength(1)

  await project.succeeds('resume member --max-workers 3')
  expect(await project.artifacts()).toMatchObject({ count: 3 })
  expect(project.notes().sort()).toEqual([0, 0, 1, 1, 2, 2])
})

test('resumeFlow is refused where resume is disabled, and goes through a plugin in its place', async ({ project }) => {
  const resume = `return resumeFlow('flow.ts').then((run) => run.status, (error) => error.code)`

  project.write({
    'tapflow.toml': 'disable = ["resume"]',
    'again.ts': moduleOf(`export default definePlugin({ name: 'again', setup({ engine, provide }) {
      provide('resume', { plan: (request) => planResume(engine, request) })
    } })`),
  })
  project.writeFlow({ start: `note('start')`, work: BROKEN })
  await project.fails('run')
  expect(await project.evaluate(resume)).toBe('disabled-extension')

  project.write({ fixed: '', 'tapflow.toml': 'disable = ["resume"]\nplugins = ["./again.ts"]' })
  expect(await project.evaluate(resume)).toBe('succeeded')
  expect(project.notes()).toEqual(['start'])
})
