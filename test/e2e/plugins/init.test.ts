import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { CHECKOUT, TSC, test } from '../../project.js'

const dependencyIn = (project, folder) => JSON.parse(project.read(`${folder}/package.json`)).dependencies.tapflow

test('init makes a project that runs and compiles, and installs nothing', async ({ project }) => {
  const { stdout } = await project.succeeds(['init', "Zoë's Flows"])
  const cwd = "Zoë's Flows"

  expect(stdout).toContain(`Next:\n  cd 'Zoë'\\''s Flows'\n  npm install\n  npx flow run`)
  expect(fs.readdirSync(project.path(cwd)).sort()).toEqual([
    '.gitignore',
    'flow.ts',
    'package.json',
    'tapflow.toml',
    'tsconfig.json',
  ])
  expect(JSON.parse(project.read(`${cwd}/package.json`)).name).toBe('zoe-s-flows')
  expect((await project.succeeds('run --quiet --count 4', { cwd })).stdout).toBe('total 30\n')

  const typeRoots = ['--typeRoots', path.join(CHECKOUT, 'node_modules/@types')]
  expect(await project.spawn(process.execPath, [TSC, ...typeRoots], { cwd }).ended).toMatchObject({
    output: '',
    code: 0,
  })
})

test('init keeps what is there, adds no second project file, and says how to add tapflow', async ({ project }) => {
  const own = { 'flow.ts': 'mine', 'package.json': '{ "name": "mine" }', 'tapflow.config.json': '{}' }
  project.write(own)

  const { stdout } = await project.succeeds('init')

  for (const [file, text] of Object.entries(own)) expect(project.read(file)).toBe(text)
  expect([project.has('tsconfig.json'), project.has('tapflow.toml')]).toEqual([true, false])
  expect(stdout).toMatch(/kept +flow\.ts.*Next:\n {2}npm install '?tapflow@file:/s)
})

test('a new project gets tapflow as the one around it does, or else links the running one', async ({ project }) => {
  await project.succeeds('init alone')
  expect(path.resolve(project.path('alone'), dependencyIn(project, 'alone').replace('file:', ''))).toBe(CHECKOUT)

  project.write({ 'package.json': '{ "devDependencies": { "tapflow": "^0.1.0" } }' })
  await project.succeeds('init ranged')
  expect(dependencyIn(project, 'ranged')).toBe('^0.1.0')

  project.write({ 'package.json': JSON.stringify({ dependencies: { tapflow: 'file:a"b.tgz' } }), 'a"b.tgz': '' })
  await project.succeeds('init deep/er')
  expect(dependencyIn(project, 'deep/er')).toBe('file:../../a"b.tgz')
})

test('init refuses a file as its folder', async ({ project }) => {
  expect((await project.refuses('init package.json')).stderr).toMatch(/package\.json: a file is in the way/)
})

test('a folder as the template keeps bytes, dotfiles, modes and links, and leaves out what is installed', async ({
  project,
}) => {
  const binary = Buffer.concat([Buffer.from([0xff, 0, 0xfe]), Buffer.from('__package__')])
  project.write({
    'kit/package.json': '{ "name": "__package__" }',
    'kit/logo.png': binary,
    'kit/.github/run.py': 'print(__version__)\r\n',
    'kit/mine.txt': 'theirs',
    'kit/node_modules/x/index.js': '',
    'kit/.git/HEAD': '',
    'kit/.github/.tapflow/x': '',
    'made/mine.txt': 'mine',
  })
  fs.chmodSync(project.path('kit/.github/run.py'), 0o750)
  fs.symlinkSync(project.path('kit/logo.png'), project.path('kit/.github/icon.png'))

  await project.succeeds('init made --template kit')

  expect(fs.readdirSync(project.path('made'), { recursive: true }).sort()).toEqual([
    '.github',
    '.github/icon.png',
    '.github/run.py',
    'logo.png',
    'mine.txt',
    'package.json',
  ])
  expect(fs.readFileSync(project.path('made/logo.png'))).toEqual(binary)
  expect(fs.statSync(project.path('made/.github/run.py')).mode & 0o777).toBe(0o750)
  expect(fs.readlinkSync(project.path('made/.github/icon.png'))).toBe('../logo.png')
  expect(['.github/run.py', 'mine.txt', 'package.json'].map((file) => project.read(`made/${file}`))).toEqual([
    'print(__version__)\r\n',
    'mine',
    '{ "name": "made" }',
  ])
})

test('a package is a template only once it is installed', async ({ project }) => {
  expect((await project.refuses('init made --template @acme/kit')).stderr).toContain('npm install @acme/kit')
  expect((await project.refuses('init made --template bsae')).stderr).toContain('Did you mean "base"?')
  expect(project.has('made')).toBe(false)

  project.write({ 'node_modules/@acme/kit/package.json': '{ "exports": {} }', 'node_modules/@acme/kit/flow.ts': 'kit' })
  await project.succeeds('init made --template @acme/kit')
  expect(project.read('made/flow.ts')).toBe('kit')
})

test('no link leads a write out of the folder, and a refusal leaves nothing behind', async ({ project }) => {
  project.write({ 'kit/a/b.txt': '', 'kit/z/c.txt': '', 'blocked/z': '', 'linked/mine': '', 'outside/mine': '' })
  fs.symlinkSync('../outside', project.path('linked/z'))

  expect((await project.refuses('init blocked --template kit')).stderr).toContain('blocked/z: a file is in the way')
  expect((await project.refuses('init linked --template kit')).stderr).toContain('leads out of the project')

  fs.symlinkSync('../outside', project.path('kit/out'))
  expect((await project.refuses('init fresh --template kit')).stderr).toContain('kit/out is a link')

  const listed = ['blocked', 'linked', 'outside'].map((folder) => fs.readdirSync(project.path(folder)).sort())
  expect([...listed, project.has('fresh')]).toEqual([['z'], ['mine', 'z'], ['mine'], false])
})
