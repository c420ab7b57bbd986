import fs from 'node:fs'
import path from 'node:path'
import semver from 'semver'
import { expect } from 'vitest'
import manifest from '../../../package.json' with { type: 'json' }
import { installCommand } from '../../../runtime/load/peer.js'
import { CHECKOUT, test } from '../../project.js'

test('a peer loads from the project, and a missing or broken one says what to install', async ({ project }) => {
  project.write({
    'node_modules/old-style/index.js': 'module.exports = { kind: "commonjs" }',
    'node_modules/new-style/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/new-style/index.js': 'export const kind = await "module"',
    'node_modules/broken/index.js': 'throw new Error("too old")',
  })

  const seen = await project.evaluate(`
    const load = (name) => importPeer(name, 'this test').then(({ kind }) => kind, ({ message }) => message)
    return Promise.all(['old-style', 'new-style', 'broken', 'absent'].map(load))`)

  expect(seen).toEqual([
    'commonjs',
    'module',
    expect.stringMatching(/needs broken, which failed to load: too old.*npm install broken/s),
    expect.stringMatching(/^this test needs the package absent.*npm install absent/s),
  ])
})

const PEERS = Object.entries(manifest.peerDependencies)
const installed = (name: string) =>
  JSON.parse(fs.readFileSync(path.join(CHECKOUT, 'node_modules', name, 'package.json'), 'utf8'))

test.for(PEERS)('the hint for %s names the tested version, which runs on Node 20', ([name, range]) => {
  const hinted = new RegExp(`"${name}@(.+?)"`).exec(installCommand(name))![1]!
  const { version, engines } = installed(name)

  expect(semver.subset(hinted, `~${version}`) && semver.subset(hinted, range)).toBe(true)
  expect(semver.intersects(engines?.node ?? '*', '20')).toBe(true)
})

test('the docs and the Dockerfile install no peer without a version', () => {
  const pages = fs.readdirSync(path.join(CHECKOUT, 'docs')).filter((name) => name.endsWith('.md'))
  const files = ['README.md', 'examples/cluster/Dockerfile', ...pages.map((name) => `docs/${name}`)]
  const commands = files.flatMap(
    (file) => fs.readFileSync(path.join(CHECKOUT, file), 'utf8').match(/npm install (.*\\\n)*.*/g) ?? [],
  )

  expect(
    commands.flatMap((command) => command.split(/\s+/)).filter((word) => word in manifest.peerDependencies),
  ).toEqual([])
})

test('npm accepts both major versions of the Kubernetes client', () => {
  const range = manifest.peerDependencies['@kubernetes/client-node']
  expect(['1.4.0', '2.0.2'].filter((version) => !semver.satisfies(version, range))).toEqual([])
})
