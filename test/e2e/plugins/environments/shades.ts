import { execFileSync } from 'node:child_process'
import type { Project } from '../../../project.js'
import { serveRegistry } from './npm-registry.js'

const RELEASES = ['red@1.0.0', 'red@2.0.0', 'blue@1.0.0']

/** Code for a step: the version of a package that it finds, or `none`. */
export const versionOf = (name: string) => `(await import('${name}').then((found) => found.default, () => 'none'))`

/** Gives a project a cache, and a registry of packages that export their version and have a program that prints it. */
export async function withShades(project: Project, releases = RELEASES) {
  const packages = releases.map((release) => {
    const [name, version] = release.split('@') as [string, string]
    const manifest = { name, version, bin: { [name]: 'bin.js' } }

    project.write({
      'packing/package/package.json': JSON.stringify(manifest),
      'packing/package/index.js': `module.exports = '${version}'`,
      'packing/package/bin.js': `#!${process.execPath}\nprocess.stdout.write('${version}')`,
    })
    return { manifest, tarball: execFileSync('tar', ['-czf', '-', 'package'], { cwd: project.path('packing') }) }
  })

  const requests: string[] = []
  const registry = await serveRegistry(packages, ({ url }) => requests.push(url!) > 0)
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_/i.test(name))

  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    TAPFLOW_CACHE: project.path('cache'),
    npm_config_registry: registry,
    npm_config_noproxy: '127.0.0.1',
    npm_config_cache: project.path('npm-cache'),
  }

  const define = (alias: string, dependencies: Record<string, string>) => {
    project.write({ 'wanted/package.json': JSON.stringify({ dependencies }) })
    return project.succeeds(`environment resolve -f wanted/package.json --alias ${alias}`, { env })
  }

  return { env, requests, define }
}
