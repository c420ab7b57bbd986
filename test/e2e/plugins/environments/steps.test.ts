import fs from 'node:fs'
import { expect } from 'vitest'
import { eventually, moduleOf, test } from '../../../project.js'
import { versionOf, withShades } from './shades.js'

const RED = versionOf('red')
const BOTH = `note([${RED}, ${versionOf('blue')}])`

test('steps extend the base or leave it, and a second run needs neither npm nor the network', async ({ project }) => {
  const { env, requests } = await withShades(project)
  project.write({ 'node_modules/red/index.js': `module.exports = 'project'` })
  project.writeFlow(
    {
      start: `${BOTH}; note([red, execSync('red').toString()])`,
      "@npm({ packages: { red: '2', blue: '1' } }) @environment({ vars: { PATH: '/own' } }) more": `${BOTH}; note(process.env.PATH.split(':').slice(1))`,
      '@npm({ disabled: true }) end': BOTH,
    },
    {
      prelude: `import red from 'red'; import { execSync } from 'node:child_process'`,
      decorators: `@npmBase({ packages: { red: '1' } })`,
    },
  )
  const expected = [['1.0.0', 'none'], ['project', '1.0.0'], ['2.0.0', '1.0.0'], ['/own'], ['project', 'none']]

  await project.succeeds('check', { env })
  expect(requests).toEqual([])

  await project.succeeds('run --max-workers 1', { env })
  requests.length = 0
  await project.succeeds('run', { env: { ...env, PATH: project.path('empty') } })
  await project.succeeds('run --in-process', { env })

  expect(project.notes()).toEqual([...expected, ...expected, ...expected])
  expect(requests).toEqual([])
})

test('--with and mutators give environments, to every task of a long foreach, and memoize tells them apart', async ({
  project,
}) => {
  const { env } = await withShades(project)
  project.writeFlow(
    {
      '@memoize start': `this.red = ${RED}; this.items = Array(200).fill(0); this.next(this.work, { foreach: 'items' })`,
      '@blue work': `this.seen = this.red + ${RED} + ${versionOf('blue')} + process.env.PATH.includes('.bin')`,
      'gather(inputs)': 'this.all = [...new Set(inputs.map((input) => input.seen))]',
    },
    { prelude: `const blue = stepMutator({ name: 'blue', mutate: (on) => on.add(npm({ packages: { blue: '1' } })) })` },
  )
  const run = (red: number) => project.result(['--with', `npmBase:packages={"red":"${red}"}`], { env })

  expect((await run(1)).all).toEqual(['1.0.01.0.01.0.0true'])
  expect((await run(2)).all).toEqual(['2.0.02.0.01.0.0true'])

  await run(1)
  expect((await project.succeeds('logs Sample/3/start')).output).toContain('reused the result of Sample/1/start')
})

test('a name is pinned when the run starts, and with fetchAtExec when the task does', async ({ project }) => {
  const { env, define } = await withShades(project)
  await define('team/ml', { red: '1' })
  project.writeFlow(
    {
      start: `note('started'); await appears('moved')`,
      pinned: BOTH,
      "@namedEnv({ name: '@{TEAM}/ml', fetchAtExec: true }) @npm({ packages: { blue: '1' } }) late": BOTH,
    },
    { decorators: `@namedEnvBase({ name: 'team/ml' })` },
  )

  const { ended } = project.start('run', { env: { ...env, TEAM: 'team' } })
  await eventually(() => project.notes().length > 0)
  await define('team/ml', { red: '2' })
  project.write({ moved: '' })

  expect((await ended).code).toBe(0)
  expect(project.notes().slice(1)).toEqual([
    ['1.0.0', 'none'],
    ['2.0.0', '1.0.0'],
  ])

  // Both are found again after the alias has moved on, on a machine that never built them.
  await define('team/ml', { blue: '1' })
  fs.rmSync(project.path('cache'), { recursive: true })
  await project.succeeds('debug task Sample/1/late --root-dir replay', { env })
  fs.rmSync(project.path('cache'), { recursive: true })
  await project.spawn(process.execPath, ['replay/debug.mjs'], { env }).ended
  expect(project.notes().slice(3)).toEqual([['2.0.0', '1.0.0']])

  project.writeFlow({
    "@namedEnv({ pathspec: 'Sample/1/pinned' }) start": BOTH,
    "@namedEnv({ pathspec: 'Sample/1/late' }) end": BOTH,
  })
  await project.succeeds('run', { env })
  expect(project.notes().slice(4)).toEqual(project.notes().slice(1, 3))
})

test('a resume keeps what the origin pinned, unless the step asks for something else', async ({ project }) => {
  const { env, define } = await withShades(project)
  const write = (last: string, body: string) =>
    project.writeFlow(
      { start: '', same: body, [`@namedEnv({ name: '${last}' }) end`]: `note(${RED})` },
      { decorators: `@namedEnvBase({ name: '@{TEAM}/ml' })` },
    )

  await define('team/ml', { red: '1' })
  write('team/ml', `throw new Error('not yet')`)
  await project.fails('run', { env: { ...env, TEAM: 'team' } })

  await define('team/ml --alias team/ml:v2', { red: '2' })
  write('team/ml:v2', `note(${RED})`)
  await project.succeeds('resume', { env })

  expect(project.notes()).toEqual(['1.0.0', '2.0.0'])
})

test('a range keeps its first answer until the flow is resolved again', async ({ project }) => {
  const { env, requests } = await withShades(project)
  const older = await withShades(project, ['red@1.0.0'])
  project.writeFlow({ start: `note(${RED})` }, { decorators: `@npmBase({ packages: { red: '*' } })` })

  await project.succeeds('run', { env: older.env })
  await project.succeeds('run', { env })
  expect(requests).toEqual([])

  const { stderr } = await project.succeeds('environment resolve flow.ts', { env })
  await project.succeeds('run', { env })

  expect(stderr.match(/Resolving red@\* with npm/g)).toHaveLength(1)
  expect(project.notes()).toEqual(['1.0.0', '1.0.0', '2.0.0'])
})

test("an installed decorator imports from each step's environment: in workers, in process and in a replay", async ({
  project,
}) => {
  const { env } = await withShades(project)
  project.write({
    'node_modules/painter/package.json': JSON.stringify({ name: 'painter', type: 'module', exports: './index.js' }),
    'node_modules/painter/index.js': moduleOf(
      `export const paint = stepDecorator({ name: 'paint', async before() { note(${RED}) } })`,
    ),
  })
  project.writeFlow(
    {
      "@paint @npm({ packages: { red: '1' } }) start": '',
      "@paint @npm({ packages: { red: '2' } }) newer": '',
      '@paint plain': '',
      "@paint @npm({ packages: { red: '1' } }) end": '',
    },
    { prelude: `import { paint } from 'painter'` },
  )

  await project.succeeds('run', { env })
  await project.succeeds('run --in-process', { env })
  await project.succeeds('debug task Sample/1/newer --root-dir bench', { env })
  await project.spawn(process.execPath, ['bench/debug.mjs'], { env }).ended

  // As a workspace has it.
  fs.renameSync(project.path('node_modules/painter'), project.path('painter'))
  fs.symlinkSync(project.path('painter'), project.path('node_modules/painter'), 'dir')
  await project.succeeds('run', { env })

  const eachStep = ['1.0.0', '2.0.0', 'none', '1.0.0']
  expect(project.notes()).toEqual([...eachStep, ...eachStep, '2.0.0', ...eachStep])
})

test('locks and aliases outlive gc', async ({ project }) => {
  const { env, define } = await withShades(project)
  await define('team/ml:v1', { red: '1' })
  project.writeFlow({ "@namedEnv({ name: 'team/ml:v1' }) start": `this.red = ${RED}` })

  await project.succeeds('run', { env })
  await project.succeeds('gc --keep-last 0')
  await project.refuses('status Sample/1')

  expect((await project.result([], { env })).red).toBe('1.0.0')
})

test.for([
  [`@namedEnv({ name: 'a/b', pathspec: 'Sample/1/start' })`, '', /a name or a pathspec, not both\n.*step "start"/],
  ['@namedEnv', '', /needs a name or a pathspec/],
  [`@namedEnv({ name: 'team/absent' })`, '', /named team\/absent:latest\n.*step "start"/],
  [`@namedEnv({ name: 'a/b:@{UNSET_TAG}' })`, '', /variable UNSET_TAG, which is not set/],
  [`@namedEnv({ name: '../b', fetchAtExec: true })`, '', /dots alone/],
  [`@namedEnv({ pathspec: 'Sample/1' })`, '', /names no step/],
  [`@npm({ packages: { red: '9' } })`, '', /red.*step "start"/s],
  [`@npm({ packages: { red: '9' } }) @namedEnv({ name: 'a/b', fetchAtExec: true })`, '', /red.*step "start"/s],
  [`@npm({ packages: ['red'] })`, '', /bad-option/],
  ['', `@namedEnvBase({ name: 'a/b' }) @condaBase({ node: 22 })`, /namedEnvBase cannot go with condaBase/],
] as const)('refuses %s %s before any task starts', async ([above, decorators, message], { project }) => {
  const { env } = await withShades(project)
  project.writeFlow({ [`${above} start`]: `note('ran')` }, { decorators })

  expect((await project.refuses('run', { env })).stderr).toMatch(message)
  expect(project.notes()).toEqual([])
})

test('what a variable holds is not expanded again when a task fetches its environment', async ({ project }) => {
  project.writeFlow({ "@namedEnv({ name: 'team/@{OUTER}', fetchAtExec: true }) start": '' })

  const { stderr } = await project.fails('run', { env: { OUTER: '@{INNER}', INNER: 'ml' } })
  expect(stderr).toContain('"team/@{INNER}" is not an alias')
})
