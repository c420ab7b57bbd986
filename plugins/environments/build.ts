import fs from 'node:fs'
import path from 'node:path'
import { cacheFolder, fingerprintOf, TapflowError } from '../../runtime/index.js'
import { buildOnce } from './build-once.js'
import { idOf, type Lock, type Setting } from './lock.js'
import { nativeTarget } from './native-target.js'
import { deniedIn, policyFor } from './script-policy.js'

/** An environment on this machine, and what a process needs in order to use it. */
export interface Built {
  folder: string
  /** Its own Node, if it has one. */
  node?: string
  /** For the front of PATH. */
  binFolders: string[]
  /** Its `node_modules`, if it has npm packages. */
  modulePaths: string[]
  env: Record<string, string>
}

/** Installs a lock into the user's cache, unless it is there. Any number of runs may ask at once. */
export async function build(lock: Lock, setting: Setting): Promise<Built> {
  const home = path.join(cacheFolder(), 'environments', variantOf(lock, setting), idOf(lock))

  const make = (folder: string) => install(lock, folder, setting)
  const isIntact = (built: Built) =>
    path.dirname(built.folder) === home && partsOf(lock, built).every((part) => fs.existsSync(part))

  try {
    return await buildOnce(home, { make, isIntact }, setting)
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause

    throw new TapflowError('environment-cache', `Could not build an environment in ${home}: ${cause.message}`, {
      where: setting.where,
      hint: 'Try again, or set TAPFLOW_CACHE to a folder that you can write to and that has room.',
      cause,
    })
  }
}

/** What tells two builds of one lock apart. A cache may be shared between machines, Node versions and projects. */
function variantOf({ npm, conda }: Lock, setting: Setting): string {
  if (!npm) return `${process.platform}-${process.arch}`

  // A Node of the environment's own is part of its id.
  const target = conda?.packages.some(({ name }) => name === 'nodejs') ? nativeTarget('conda') : nativeTarget()
  const denied = deniedIn(npm, policyFor(npm, setting)).map(({ location }) => location)

  return denied.length > 0 ? `${target}-${fingerprintOf(denied.sort().join('\n')).slice(0, 12)}` : target
}

/** What would be missed first if somebody had cleaned up in the cache. */
function partsOf(lock: Lock, { node, binFolders, modulePaths }: Built): string[] {
  const names = Object.keys(lock.npm?.packages ?? {})
  const packages = modulePaths.flatMap((modules) => names.map((name) => path.join(modules, name)))

  return [...packages, ...binFolders, ...(node ? [node] : [])]
}

async function install(lock: Lock, folder: string, setting: Setting): Promise<Built> {
  const built: Built = { folder, binFolders: [], modulePaths: [], env: {} }

  if (lock.conda) {
    const { activationOf, installConda } = await import('./conda.js')
    const prefix = path.join(folder, 'conda')
    await installConda(lock.conda, prefix, setting)

    const node = path.join(prefix, 'bin', 'node')
    if (fs.existsSync(node)) built.node = node
    built.binFolders.push(path.dirname(node))
    built.env = await activationOf(prefix)
  }

  if (lock.npm) {
    const { installNpm } = await import('./npm.js')
    await installNpm(lock.npm, folder, setting, built.binFolders[0])

    const modules = path.join(folder, 'node_modules')
    built.modulePaths.push(modules)
    built.binFolders.push(path.join(modules, '.bin'))
  }

  setting.inform(`Built environment ${idOf(lock)}`)

  return { ...built, binFolders: built.binFolders.filter((bin) => fs.existsSync(bin)) }
}
