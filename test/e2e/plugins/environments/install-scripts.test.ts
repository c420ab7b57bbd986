import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { afterEach, expect, vi } from 'vitest'
import { type Built, build } from '../../../../plugins/environments/build.js'
import { idOf } from '../../../../plugins/environments/lock.js'
import { resolveNpm } from '../../../../plugins/environments/npm.js'
import { moveAway } from '../../../move-away.js'
import { CHECKOUT, type Project, test } from '../../../project.js'
import { condaTest, SLOW } from './micromamba.js'
import { npm12 } from './npm-12.js'
import { packagesOf, serveRegistry } from './npm-registry.js'
import { lockOf, settingOf, versionIn } from './setting.js'

afterEach(() => void vi.unstubAllEnvs())

/** Like a native addon, it is made by its install script, for the Node that runs the script. */
const addon = (name: string) => ({
  name,
  version: '1.0.0',
  scripts: { install: `node -p "'module.exports = ' + process.versions.modules" > index.js` },
})

const isCompiled = (built: Built) => fs.existsSync(path.join(built.modulePaths[0]!, 'addon/index.js'))
const withNpm12 = () => [npm12().binFolder, process.env.PATH].join(path.delimiter)
const allow = (project: Project, allowScripts: object) =>
  project.write({ 'package.json': JSON.stringify({ allowScripts }) })

async function addonLock(project: Project, npmrc = '') {
  const setting = settingOf(project, `registry=${await serveRegistry(packagesOf(addon('addon')))}\n${npmrc}`)

  return { setting, lock: lockOf(await resolveNpm({ addon: '1' }, setting)) }
}

condaTest('under npm 12, a build waits for the project to allow or deny each script', SLOW, async ({ project }) => {
  vi.stubEnv('PATH', withNpm12())
  const { setting, lock } = await addonLock(project)

  allow(project, { 'addon@0.9.0': true })
  await expect(build(lock, setting)).rejects.toMatchObject({
    code: 'scripts-blocked',
    message: expect.stringContaining('"allowScripts": { "addon@1.0.0": true }'),
  })

  allow(project, { addon: false })
  expect(isCompiled(await build(lock, setting))).toBe(false)

  allow(project, { 'addon@1.0.0': true, 'addon@0.9.0': false })
  expect(isCompiled(await build(lock, setting))).toBe(true)
})

test('ignore-scripts is obeyed, and leaves no build that lacks its scripts', async ({ project }) => {
  const { setting, lock } = await addonLock(project, 'ignore-scripts=true')

  allow(project, { addon: true })
  await expect(build(lock, setting)).rejects.toThrow(/addon@1\.0\.0.*ignore-scripts is set/s)

  allow(project, { addon: false })
  expect(isCompiled(await build(lock, setting))).toBe(false)

  allow(project, { addon: true })
  vi.stubEnv('npm_config_ignore_scripts', 'false')
  expect(isCompiled(await build(lock, setting))).toBe(true)
})

test('a script runs though the registry does not announce it', async ({ project }) => {
  const { tarball } = packagesOf(addon('addon'))[0]!
  const registry = await serveRegistry([{ manifest: { name: 'addon', version: '1.0.0' }, tarball }])
  const setting = settingOf(project, `registry=${registry}`)
  allow(project, { addon: true })

  expect(isCompiled(await build(lockOf(await resolveNpm({ addon: '1' }, setting)), setting))).toBe(true)
})

test('a build from before scripts were checked is not used', async ({ project }) => {
  const { setting, lock } = await addonLock(project)
  allow(project, { addon: true })

  const old = `cache/environments/${process.platform}-${process.arch}/${idOf(lock)}/1`
  const built = {
    folder: project.path(old),
    binFolders: [],
    modulePaths: [project.path(`${old}/node_modules`)],
    env: {},
  }
  project.write({ [`${old}/built.json`]: JSON.stringify(built), [`${old}/node_modules/addon/package.json`]: '{}' })

  expect(isCompiled(await build(lock, setting))).toBe(true)
})

condaTest(
  'under npm 12, a package from git or a URL needs the setting that the error names',
  SLOW,
  async ({ project }) => {
    vi.stubEnv('PATH', withNpm12())
    const registry = await serveRegistry([])
    const elsewhere = await serveRegistry(packagesOf({ name: 'far', version: '1.0.0' }))

    const manifest = { name: 'cloned', version: '2.0.0', scripts: { prepare: 'echo > index.js' } }
    project.write({
      'repository/package.json': JSON.stringify(manifest),
      gitconfig: `[url "${project.path('repository')}"]\ninsteadOf = https://127.0.0.1/cloned.git
      [user]\nname = test\nemail = test@example.invalid`,
    })
    vi.stubEnv('GIT_CONFIG_GLOBAL', project.path('gitconfig'))
    execFileSync('sh', ['-c', 'git init -q && git add . && git commit -qm first'], { cwd: project.path('repository') })

    const [git, remote] = [{ cloned: 'git+https://127.0.0.1/cloned.git' }, { far: `${elsewhere}far/-/far-1.0.0.tgz` }]
    const strict = settingOf(project, `registry=${registry}`)
    await expect(resolveNpm(git, strict)).rejects.toThrow('allow-git=root')
    await expect(resolveNpm(remote, strict)).rejects.toThrow('allow-remote=root')

    const setting = settingOf(project, `registry=${registry}\nallow-git=root\nallow-remote=root`)
    const lock = lockOf(await resolveNpm({ ...git, ...remote }, setting))

    vi.stubEnv('npm_config_ignore_scripts', 'true')
    await expect(build(lock, setting)).rejects.toThrow(/install scripts of git\+https.*ignore-scripts/s)

    vi.stubEnv('npm_config_ignore_scripts', undefined)
    const built = await build(lock, setting)
    expect(versionIn(built, 'far')).toBe('1.0.0')
    expect(fs.readdirSync(path.join(built.modulePaths[0]!, 'cloned'))).toContain('index.js')
  },
)

condaTest("another machine builds with the project's allowScripts, once for each Node", SLOW, async ({ project }) => {
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_/i.test(name))
  const npm = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH: withNpm12(),
    npm_config_registry: await serveRegistry(packagesOf(addon('shipped'), addon('asked'))),
    npm_config_noproxy: '127.0.0.1',
    npm_config_cache: project.path('npm-cache'),
  }

  const allowScripts = { shipped: true, 'asked@1.0.0': true }
  project.write({ 'package.json': JSON.stringify({ dependencies: { shipped: '1' }, allowScripts }) })
  await project.exec('npm', ['install', '--no-audit'], { env: npm })
  fs.symlinkSync(CHECKOUT, project.path('node_modules/tapflow'))

  const start = `note([Number(process.versions.modules), shipped, (await import('asked')).default])`
  project.writeFlow({ "@npm({ packages: { asked: '1' } }) start": start }, { prelude: `import shipped from 'shipped'` })

  const { machine, env, plan, run } = await moveAway(project, '', npm)
  fs.rmSync(machine.path('cache'), { recursive: true })
  await run()
  await machine.exec(npm12().node, [path.join(CHECKOUT, 'dist/cli.cjs'), 'far', plan], { env })

  const abis = [process.execPath, npm12().node].map((node) =>
    Number(execFileSync(node, ['-p', 'process.versions.modules'])),
  )
  expect(machine.notes()).toEqual(abis.map((abi) => [abi, abi, abi]))
})
