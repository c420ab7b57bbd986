import { execFileSync } from 'node:child_process'
import http from 'node:http'
import { afterEach, expect, vi } from 'vitest'
import { activationOf, installConda, resolveConda } from '../../../../plugins/environments/conda.js'
import { specOf } from '../../../../plugins/environments/conda-spec.js'
import { listen } from '../../../loopback.js'
import { test } from '../../../project.js'
import { condaTest, SLOW } from './micromamba.js'

const setting = { root: '.', inform() {}, where: 'step "train"' }

afterEach(() => void vi.unstubAllEnvs())

test.each([
  ['*', 'x'],
  ['1.7', 'x 1.7.*'],
  ['22.x', 'x 22.*'],
  ['==1.7.1', 'x ==1.7.1'],
  ['>= 1.6 <2', 'x >=1.6,<2'],
  ['^22.3', 'x >=22.3,22.*'],
  ['~1.6.2', 'x >=1.6.2,1.6.*'],
  ['20 || 22', 'x 20.*|22.*'],
  ['=1.7.1=hd590300_0', 'x 1.7.1.* hd590300_0'],
])('the version %s is asked for as %s', (range, spec) => {
  expect(specOf('x', range)).toBe(spec)
})

test('another channel, a file, a flag and an old Node are refused before micromamba runs', async () => {
  vi.stubEnv('MAMBA_EXE', '/no/such/program')

  for (const name of ['mine::jq', 'http://127.0.0.1/jq.conda', 'jq.conda', '--file']) {
    await expect(resolveConda({ [name]: '*' }, undefined, setting)).rejects.toThrow(/not the name of a conda-forge/)
  }

  await expect(resolveConda({ jq: '1[channel=mine]' }, undefined, setting)).rejects.toThrow(/not a version of jq/)
  await expect(resolveConda({}, '18', setting)).rejects.toThrow(/Node 20 or newer.*step "train"/s)
})

test('without micromamba, the error says how to get it', async ({ project }) => {
  vi.stubEnv('MAMBA_EXE', project.path('gone'))
  await expect(resolveConda({}, '22', setting)).rejects.toThrow(/MAMBA_EXE is .*gone.*step "train".*Install it/s)

  vi.stubEnv('MAMBA_EXE', '')
  vi.stubEnv('PATH', project.root)
  await expect(resolveConda({}, '22', setting)).rejects.toThrow(/micromamba, and it is not on PATH.*Install it/s)
})

test('activation gives what the packages set, and nothing of the builder', async ({ project }) => {
  const prefix = project.path(`it's $HOME`)
  project.write({
    [`${prefix}/etc/conda/activate.d/a.sh`]: 'echo hello; export TOOL_HOME="$CONDA_PREFIX/tool" PATH=/x:$PATH',
    [`${prefix}/etc/conda/env_vars.d/b.json`]: '{"MODE":"quick"}',
  })

  expect(await activationOf(prefix)).toEqual({ CONDA_PREFIX: prefix, TOOL_HOME: `${prefix}/tool`, MODE: 'quick' })
})

condaTest('a lock is from conda-forge alone, names no host, and installs', SLOW, async ({ project }) => {
  project.write({ 'rc.yaml': 'channels: [mine]\npinned_packages: ["jq=0.1"]\n' })
  vi.stubEnv('CONDARC', project.path('rc.yaml'))

  const lock = await resolveConda({ jq: '1.7' }, undefined, setting)
  expect(JSON.stringify(lock)).not.toContain('://')

  await installConda(lock, project.path('prefix'), setting)
  expect(execFileSync(project.path('prefix/bin/jq'), ['--version']).toString()).toContain('1.7')

  const extended = await resolveConda({ zlib: '*' }, undefined, setting, lock)
  expect(extended.packages).toEqual(expect.arrayContaining(lock.packages))

  const { packages } = await resolveConda({ jq: '1.8' }, undefined, setting, lock)
  expect(packages.find(({ name }) => name === 'jq')?.version).toMatch(/^1\.8/)

  const foreign = installConda({ ...lock, platform: 'zos-z' }, project.path('other'), setting)
  await expect(foreign).rejects.toThrow(/resolved for zos-z/)
})

condaTest("another Node replaces the base's, and its programs stay", SLOW, async () => {
  const base = await resolveConda({ jq: '1.7.1' }, '20', setting)
  const { packages } = await resolveConda({}, '24', setting, base)

  expect(Object.fromEntries(packages.map(({ name, version }) => [name, version]))).toMatchObject({
    jq: '1.7.1',
    nodejs: expect.stringMatching(/^24\./),
  })
})

condaTest('an unknown version, or a Node that turns out too old, is refused', SLOW, async () => {
  await expect(resolveConda({ jq: '99' }, undefined, setting)).rejects.toThrow(/cannot provide jq 99.*step "train"/s)
  await expect(resolveConda({}, '>=18,<19', setting)).rejects.toThrow(/Node 20 or newer, and this is Node 18/)
})

condaTest('a mirror that fails is not taken for an unknown package', async ({ project }) => {
  const server = http.createServer((_, response) => response.writeHead(403).end())
  vi.stubEnv('MAMBA_CHANNEL_ALIAS', await listen(server))
  vi.stubEnv('MAMBA_ROOT_PREFIX', project.path('mamba'))

  const resolving = resolveConda({ jq: '*' }, undefined, setting)
  await expect(resolving).rejects.toThrow(/could not be asked for jq.*step "train"/s)
})
