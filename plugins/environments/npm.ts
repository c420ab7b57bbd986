import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { makeFolder } from '../../core/index.js'
import type { Lockfile, LockfileEntry, NpmLock, Setting } from './lock.js'
import { runNpm } from './npm-command.js'
import { checkPackages, checkSource } from './npm-sources.js'

const PACKAGE_NAME = 'tapflow-environment'

/** Asks the user's npm for exact versions. The packages of `base` stay as they are, unless they are named again. */
export async function resolveNpm(packages: Record<string, string>, setting: Setting, base?: NpmLock): Promise<NpmLock> {
  checkPackages(packages, setting)

  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-npm-'))

  try {
    // Names and ranges reach npm in a file, where none can be taken for a flag.
    const pinned = base ? entriesOf(base) : {}
    const dependencies = { ...pinned['']?.dependencies, ...packages }
    writeProject(folder, dependencies, without(pinned, Object.keys(packages)))

    const args = ['install', '--package-lock-only', '--ignore-scripts']
    const named = Object.keys(packages).length > 0 ? packages : dependencies
    await runNpm({ verb: 'resolve', args, folder, packages: named }, setting)

    const lockfile: Lockfile = JSON.parse(fs.readFileSync(path.join(folder, 'package-lock.json'), 'utf8'))

    return shareable(dependencies, lockfile.packages, setting)
  } finally {
    fs.rmSync(folder, { recursive: true, force: true })
  }
}

/** Installs a lock into `folder/node_modules`. `binFolder` holds the environment's own Node, for install scripts. */
export async function installNpm(lock: NpmLock, folder: string, setting: Setting, binFolder?: string): Promise<void> {
  const entries = entriesOf(lock)

  makeFolder(folder)
  writeProject(folder, entries['']?.dependencies ?? {}, entries)

  const args = ['ci', '--package-lock-only=false', '--prefer-offline']
  await runNpm({ verb: 'install', args, folder, packages: lock.packages, binFolder }, setting)
}

function entriesOf(lock: NpmLock): Lockfile['packages'] {
  return (lock.lockfile as Lockfile).packages
}

function without(entries: Lockfile['packages'], names: string[]): Lockfile['packages'] {
  const isNamed = (folder: string) => names.some((name) => `${folder}/`.startsWith(`node_modules/${name}/`))

  return Object.fromEntries(Object.entries(entries).filter(([folder]) => !isNamed(folder)))
}

function lockfileOf(dependencies: Record<string, string>, entries: Lockfile['packages']) {
  const packages = { ...entries, '': { name: PACKAGE_NAME, dependencies } }

  return { name: PACKAGE_NAME, lockfileVersion: 3, requires: true, packages }
}

function writeProject(folder: string, dependencies: Record<string, string>, entries: Lockfile['packages']): void {
  const write = (name: string, data: unknown) =>
    fs.writeFileSync(path.join(folder, name), `${JSON.stringify(data, null, 2)}\n`)

  write('package.json', { name: PACKAGE_NAME, private: true, dependencies })
  write('package-lock.json', lockfileOf(dependencies, entries))
}

/** The lock for what npm resolved, checked to be of use on any machine. */
function shareable(asked: Record<string, string>, entries: Lockfile['packages'], setting: Setting): NpmLock {
  for (const [folder, entry] of Object.entries(entries)) {
    const name = folder.replace(/^.*node_modules\//, '')
    if (entry.resolved) checkSource(name, entry.link ? `file:${entry.resolved}` : entry.resolved, setting)

    for (const [needed, source] of Object.entries({ ...entry.dependencies, ...entry.optionalDependencies })) {
      // A package may bundle a folder of its own, so only its URLs matter.
      if (source.includes('://')) checkSource(needed, source, setting)
    }

    // A registry's notice of the day, which may well name the registry.
    delete entry.deprecated
  }

  const direct = Object.entries(asked)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, range]) => ({ name, range, entry: entries[`node_modules/${name}`] ?? {} }))
  const exact = Object.fromEntries(direct.map(({ name, range, entry }) => [name, exactRange(range, entry)]))

  return {
    packages: Object.fromEntries(direct.map(({ name, range, entry }) => [name, entry.version ?? range])),
    lockfile: lockfileOf(exact, entries),
  }
}

function exactRange(range: string, { name, version, resolved }: LockfileEntry): string {
  // Git and tarball URLs are pinned by their entries.
  if (resolved || !version) return range

  return name && range.startsWith('npm:') ? `npm:${name}@${version}` : version
}
