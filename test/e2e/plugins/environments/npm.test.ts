import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { buildSync } from 'esbuild'
import { afterEach, expect, vi } from 'vitest'
import { build } from '../../../../plugins/environments/build.js'
import { idOf } from '../../../../plugins/environments/lock.js'
import { resolveNpm } from '../../../../plugins/environments/npm.js'
import { CHECKOUT, eventually, isRunning, type Project, test } from '../../../project.js'
import { packagesOf, serveRegistry } from './npm-registry.js'
import { lockOf, settingOf, versionIn } from './setting.js'

afterEach(() => void vi.unstubAllEnvs())

test('real packages are resolved and built once, also under `npm run` in production', async ({ project }) => {
  const setting = settingOf(project)
  vi.stubEnv('NODE_ENV', 'production')
  vi.stubEnv('npm_config_local_prefix', setting.root)
  vi.stubEnv('npm_config_workspace', 'app')
  vi.stubEnv('npm_config_package_lock', 'false')

  const lock = lockOf(await resolveNpm({ semver: '7.5.4', old: 'npm:ms@~2.0.0' }, setting))
  expect(lock.npm?.packages).toEqual({ semver: '7.5.4', old: '2.0.0' })
  expect(JSON.stringify(lock)).not.toContain('"resolved"')

  const built = await build(lock, setting)
  expect(createRequire(`${built.folder}/`)('old')('1s')).toBe(1000)
  expect(fs.readdirSync(built.binFolders[0]!)).toEqual(['semver'])
  expect(setting.said).toContain('Installing old@2.0.0, semver@7.5.4 with npm')

  setting.said.length = 0
  expect(await build(lock, setting)).toEqual(built)
  expect(setting.said).toEqual([])

  for (const deleted of [project.path('cache'), built.modulePaths[0]!]) {
    fs.rmSync(deleted, { recursive: true })
    expect(versionIn(await build(lock, setting), 'semver')).toBe('7.5.4')
  }
})

test("a private registry's lock holds no token and no host, and installs from a mirror", async ({ project }) => {
  const packages = packagesOf({ name: '@team/tool', version: '1.0.0' })
  const url = await serveRegistry(packages, (request, response) => {
    if (request.headers.authorization === 'Bearer opensesame') return true
    response.writeHead(401).end('{}')
    return false
  })
  const setting = settingOf(project, `@team:registry=${url}\n${url.slice('http:'.length)}:_authToken=\${TEAM_TOKEN}`)

  vi.stubEnv('TEAM_TOKEN', 'expired')
  await expect(resolveNpm({ '@team/tool': '1' }, setting)).rejects.toThrow(/@team\/tool.*step "train".*npm login/s)

  vi.stubEnv('TEAM_TOKEN', 'opensesame')
  const lock = lockOf(await resolveNpm({ '@team/tool': '1' }, setting))
  expect(JSON.stringify(lock)).not.toMatch(/opensesame|127\.0\.0\.1/)

  fs.rmSync(project.path('npm-cache'), { recursive: true })
  const built = await build(lock, settingOf(project, `@team:registry=${await serveRegistry(packages)}`))
  expect(versionIn(built, '@team/tool')).toBe('1.0.0')
  expect(fs.readdirSync(built.folder)).not.toContain('.npmrc')
})

test('a base stays pinned unless named again, and the id depends on the packages alone', async ({ project }) => {
  const versionsOf = (version: string) => packagesOf({ name: 'a', version }, { name: 'b', version })
  const packages = versionsOf('1.0.0')
  const setting = settingOf(project, `registry=${await serveRegistry(packages)}`)

  const base = await resolveNpm({ a: '^1', b: '*' }, setting)
  expect(idOf(lockOf(await resolveNpm({ b: '1', a: '1.0.0' }, setting)))).toBe(idOf(lockOf(base)))

  packages.push(...versionsOf('1.1.0'))
  const extended = await resolveNpm({ b: '^1' }, setting, base)
  expect(extended.packages).toEqual({ a: '1.0.0', b: '1.1.0' })
  expect(idOf(lockOf(extended))).not.toBe(idOf(lockOf(base)))
})

test.for([
  [{ a: '1', nothing: '1' }, /could not resolve nothing@1\n {2}in step "train"/],
  [{ a: '9.9.9' }, /could not resolve a@9\.9\.9\n {2}in step "train".*No matching version/s],
  [{ a: '--global' }, /could not resolve a@--global/],
  [{ '-g': '1' }, /"-g" is not an npm package name/],
  [{ 'a@1': '' }, /"a@1" is not an npm package name/],
  [{ a: 'file:../a' }, /a is a local path/],
  [{ a: '../a' }, /a is a local path/],
  [{ a: 'git+https://me:pw@127.0.0.1/a.git' }, /holds credentials: git\+https:\/\/\*\*\*@127/],
  [{ a: 'https://127.0.0.1/a.tgz?token=pw' }, /holds credentials: \S+token=\*\*\*/],
] as [Record<string, string>, RegExp][])('%j is refused', async ([packages, message], { project }) => {
  const url = await serveRegistry(packagesOf({ name: 'a', version: '1.0.0' }))

  await expect(resolveNpm(packages, settingOf(project, `registry=${url}`))).rejects.toThrow(message)
})

test('a registry that never answers is refused, with progress shown meanwhile', async ({ project }) => {
  const setting = settingOf(project, `registry=${await serveRegistry([], () => false)}`)

  const resolving = resolveNpm({ a: '1', b: '1', c: '1' }, setting)
  await expect(resolving).rejects.toThrow(/[abc]@1: the registry does not answer\n {2}in step "train"/)
  expect(setting.said.at(-1)).toMatch(/^Resolving a@1, b@1, c@1: 0 fetched \(\d+s\)$/)
})

test('an optional package that cannot be fetched fails the build, and the next build is whole', async ({ project }) => {
  const packages = packagesOf(
    { name: 'a', version: '1.0.0', optionalDependencies: { native: '1' } },
    { name: 'native', version: '1.0.0' },
  )
  let isDown = true
  const url = await serveRegistry(packages, (request, response) => {
    if (!isDown || !request.url?.startsWith('/native/-/')) return true
    response.writeHead(503).end()
    return false
  })
  const setting = settingOf(project, `registry=${url}`)
  const lock = lockOf(await resolveNpm({ a: '1' }, setting))

  await expect(build(lock, setting)).rejects.toThrow(/native.*503/)

  isDown = false
  expect(versionIn(await build(lock, setting), 'native')).toBe('1.0.0')
})

const WITH_OPTIONAL = [
  { name: 'a', version: '1.0.0', optionalDependencies: { native: '1', alien: '1', failing: '1' } },
  { name: 'native', version: '1.0.0' },
  { name: 'alien', version: '1.0.0', os: ['aix'] },
  { name: 'failing', version: '1.0.0', scripts: { install: 'exit 1' } },
]

test.for([
  ['before', 'both packages'],
  ['amid', 'a'],
  ['amid', 'native'],
])('a connection that drops %s the answers about %s costs nothing', async ([when, which], { project }) => {
  const dropped = new Set<string>()
  const url = await serveRegistry(packagesOf(...WITH_OPTIONAL), ({ url = '', socket }, response) => {
    const name = url.split('/')[1]!
    if (dropped.has(url) || !(when === 'before' ? ['a', 'native'] : [which]).includes(name)) return true
    dropped.add(url)

    if (when === 'before') socket.destroy()
    else response.writeHead(200, { 'content-length': 500 }).write('{', () => setTimeout(() => socket.destroy(), 200))
    return false
  })
  const setting = settingOf(project, `registry=${url}`)
  project.write({ 'package.json': '{ "allowScripts": { "failing": true } }' })

  const built = await build(lockOf(await resolveNpm({ a: '1' }, setting)), setting)
  expect(fs.readdirSync(built.modulePaths[0]!).filter((name) => name[0] !== '.')).toEqual(['a', 'native'])
  expect(dropped.size).toBe(when === 'before' ? 4 : 2)
})

test('a registry that drops every connection is asked three times', async ({ project }) => {
  let requests = 0
  const url = await serveRegistry([], ({ socket }) => {
    requests++
    socket.destroy()
    return false
  })

  const resolving = resolveNpm({ a: '1' }, settingOf(project, `registry=${url}`))
  await expect(resolving).rejects.toMatchObject({ code: 'registry-unreachable' })
  expect(requests).toBe(3)
})

/** A lock whose first download hangs until `release` is called, and a way to build it in another process. */
async function slowBuild(project: Project) {
  const held = { downloads: 0, release: () => {} }
  const url = await serveRegistry(packagesOf({ name: 'a', version: '1.0.0' }), async (request) => {
    if (request.url?.endsWith('.tgz') && ++held.downloads === 1) {
      await new Promise<void>((resolve) => Object.assign(held, { release: resolve }))
    }
    return true
  })
  const setting = settingOf(project, `registry=${url}`)
  const lock = lockOf(await resolveNpm({ a: '1' }, setting))

  const outfile = project.path('builder.cjs')
  const contents = `require('./plugins/environments/build.ts').build(${JSON.stringify(lock)}, { root: process.cwd(), inform() {} })`
  const define = { 'import.meta.url': JSON.stringify(import.meta.url) }
  buildSync({
    stdin: { contents, resolveDir: CHECKOUT },
    outfile,
    define,
    bundle: true,
    platform: 'node',
    logLevel: 'error',
  })

  const other = spawn(process.execPath, [outfile], { cwd: setting.root, stdio: 'inherit' })
  const ended = once(other, 'exit')
  await eventually(() => held.downloads === 1)

  return { held, setting, lock, pid: other.pid!, ended }
}

test('of two runs that build at once, one installs and the other waits', async ({ project }) => {
  const { held, setting, lock, ended } = await slowBuild(project)

  const building = build(lock, setting)
  await eventually(() => setting.said.at(-1)?.startsWith('Waiting for another build'))
  held.release()

  expect(versionIn(await building, 'a')).toBe('1.0.0')
  expect(await ended).toEqual([0, null])
  expect(setting.said.join()).not.toContain('Installing')
})

test('an install that was killed halfway is redone, out of reach of its orphaned npm', async ({ project }) => {
  const { held, setting, lock, pid, ended } = await slowBuild(project)
  const orphan = Number(execFileSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' }))
  process.kill(pid, 'SIGKILL')
  await ended

  const built = await build(lock, setting)
  expect(held.downloads).toBe(2)
  expect(fs.readdirSync(path.dirname(built.folder))).toEqual(['2'])

  held.release()
  await eventually(() => !isRunning(orphan))

  expect(await build(lock, setting)).toEqual(built)
  expect(versionIn(built, 'a')).toBe('1.0.0')
})
