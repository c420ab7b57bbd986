import { expect } from 'vitest'
import { type Project, test } from '../../../project.js'
import { condaTest, SLOW } from './micromamba.js'

const SEEN = `this.seen = (await import('ms/package.json', { with: { type: 'json' } })).default.version`

const cached = (project: Project, folder = 'cache') => ({ env: { TAPFLOW_CACHE: project.path(folder) } })
const manifestOf = (dependencies: object) => JSON.stringify({ dependencies })
const versionsIn = ({ packages }) => Object.fromEntries(packages.map(({ name, version }) => [name, version]))

async function define(project: Project, alias: string, version: string) {
  project.write({ 'env/package.json': manifestOf({ ms: version }) })
  const [{ id }] = await project.json(`environment resolve -f env/package.json --alias ${alias}`)

  return id
}

test('a fixed tag takes its value again but no other, and a refusal moves no alias', async ({ project }) => {
  const id = await define(project, 'team/a:v1 --alias team/a', '2.1.2')
  expect(await define(project, 'team/a:v1', '2.1.2')).toBe(id)

  project.write({ 'env/package.json': manifestOf({ ms: '2.1.3' }) })
  const again = 'environment resolve -f env/package.json --alias team/a --alias team/a:v2 --alias team/a:v1'
  expect((await project.refuses(again)).stderr).toContain('team/a:v1')

  const named = (await project.json('environment list')).filter(({ aliases }) => aliases.length > 0)
  expect(named).toMatchObject([{ id, aliases: ['team/a:latest', 'team/a:v1'] }])
  expect((await project.succeeds(`environment show ${id}`)).stdout).toMatch(/ms +2\.1\.2/)
})

test('a lock file beside the package.json keeps its versions, and its dev packages stay out', async ({ project }) => {
  const lock = {
    lockfileVersion: 3,
    packages: {
      '': { dependencies: { debug: '^3.2.0' }, devDependencies: { semver: '^6' } },
      'node_modules/debug': { version: '3.2.6', dependencies: { ms: '^2.1.1' } },
      'node_modules/ms': { version: '2.1.2', resolved: 'http://127.0.0.1:9/ms/-/ms-2.1.2.tgz' },
      'node_modules/semver': { version: '6.3.1', dev: true },
    },
  }
  project.write({ 'env/package.json': manifestOf({ debug: '^3.2.0' }), 'env/package-lock.json': JSON.stringify(lock) })

  const { stdout, stderr } = await project.succeeds('environment resolve -f env/package.json --json')
  const [summary] = JSON.parse(stdout)
  expect(stderr).toContain('Resolving debug@^3.2.0')
  expect(versionsIn(summary)).toEqual({ debug: '3.2.6', ms: '2.1.2' })
  await project.succeeds(`environment get ${summary.id}`, cached(project))
})

test('mistakes are refused before anything is resolved', async ({ project }) => {
  project.write({
    'env/package.json': manifestOf({ ms: 2 }),
    'channel.yml': 'channels: [conda-forge, bioconda]\ndependencies: [jq]',
    'prefixed.yml': 'dependencies: ["bioconda::samtools"]',
    'pip.yml': 'dependencies:\n  - pip:\n    - requests',
    'empty.yml': 'name: nothing',
  })

  const refusals = {
    'resolve -f env/package.json --alias a/b --alias ../c': '"../c" is not an alias',
    'resolve -f env/package.json': 'the version of "ms"',
    'resolve -f channel.yml': 'the channel "bioconda"',
    'resolve -f prefixed.yml': 'the channel "bioconda"',
    'resolve -f pip.yml': 'a pip section',
    'resolve -f empty.yml': 'no packages',
    'resolve flow.ts --node 22': 'either the flow or the files',
    'show a/b --pathspec Sample/1/start': 'both a name and --pathspec',
    'get team/absent': 'team/absent',
  }
  for (const [words, cause] of Object.entries(refusals)) {
    expect((await project.refuses(`environment ${words}`)).stderr).toContain(cause)
  }
})

test('a flow resolves without its parameters, and an alias needs one environment', async ({ project }) => {
  project.writeFlow(
    { "@npm({ packages: { ms: '2.1.2' } }) start": '', "@npm({ packages: { ms: '2.1.3' } }) end": '' },
    { fields: 'size = parameter({ type: z.number() })' },
  )

  expect((await project.json('environment resolve')).map(({ steps }) => steps)).toEqual([['start'], ['end']])
  expect((await project.refuses('environment resolve flow.ts --alias a/b')).stderr).toContain('--step start')

  await project.succeeds('environment resolve -f flow.ts --step end --alias a/b')
  expect(versionsIn(await project.json('environment show a/b'))).toEqual({ ms: '2.1.3' })
})

test("a past step's environment can be named, built elsewhere and put into a folder", async ({ project }) => {
  project.writeFlow({ "@npm({ packages: { semver: '6.3.1' } }) start": '' })
  await project.succeeds('run --store shared', cached(project))
  await project.succeeds('environment alias --pathspec Sample/1/start --alias a/b:v1 --store shared')

  const elsewhere = cached(project, 'other')
  const { folder } = await project.json('environment get a/b:v1 --store shared', elsewhere)
  expect(folder).toContain(project.path('other'))
  expect(project.read(`${folder}/node_modules/semver/package.json`)).toContain('6.3.1')

  const create = ['environment', 'create', 'a/b:v1', '--store', 'shared', '--root-dir', "it's $here"]
  const { activate } = await project.json(create, elsewhere)
  const { stdout } = await project.spawn('sh', ['-c', `${activate} && semver --help`]).ended
  expect(stdout).toContain('SemVer 6.3.1')
  expect((await project.refuses(create, elsewhere)).stderr).toContain('in use already')
})

test("a replay gets the task's packages after the alias has moved, or those of an override", async ({ project }) => {
  const launch = cached(project)
  const replay = async (flags: string) => {
    await project.succeeds(`debug task ${flags} --root-dir bench`, launch)
    return (await project.spawn(process.execPath, ['bench/debug.mjs'], launch).ended).output
  }

  await define(project, 'a/b', '2.1.2')
  project.writeFlow({ "@namedEnv({ name: 'a/b', fetchAtExec: true }) start": SEEN })
  await project.succeeds('run', launch)
  await define(project, 'a/b', '2.1.3')
  project.writeFlow({ start: SEEN })
  await project.fails('run', launch)

  expect(await replay('Sample/1/start')).toContain(`seen: '2.1.2'`)
  expect(await replay('Sample/1/start --override-env a/b')).toContain(`seen: '2.1.3'`)
  expect(await replay('Sample/2/start --override-env-from-pathspec Sample/1/start')).toContain(`seen: '2.1.2'`)

  const both = 'debug task Sample/1 --root-dir other --override-env a/b --override-env-from-pathspec Sample/1/start'
  expect((await project.refuses(both)).stderr).toMatch(/--override-env .*--override-env-from-pathspec/)
})

condaTest(
  "both files make one environment, and a replay gets that one's Node and programs",
  SLOW,
  async ({ project }) => {
    const launch = cached(project)
    project.write({
      'env/package.json': manifestOf({ ms: '2.1.2' }),
      'env/environment.yml':
        'channels: [conda-forge, nodefaults]\ndependencies:\n  - nodejs=22\n  - conda-forge::jq >= 1.6',
    })
    const words = 'environment resolve -f env/package.json -f env/environment.yml --alias a/b'
    const [summary] = await project.json(words, launch)
    expect(summary.node).toMatch(/^22\./)

    const jq = `(await import('node:child_process')).execFileSync('jq', ['--version']).toString()`
    project.writeFlow({ "@namedEnv({ name: 'a/b' }) start": `${SEEN}; this.node = process.version; this.jq = ${jq}` })
    await project.succeeds('run', launch)
    await project.succeeds('debug task Sample/1/start --root-dir bench', launch)

    const { output } = await project.spawn(process.execPath, ['bench/debug.mjs'], launch).ended
    for (const text of [`seen: '2.1.2'`, `v${summary.node}`, `jq-${versionsIn(summary).jq}`])
      expect(output).toContain(text)
  },
)
