import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { makeFolder, TapflowError } from '../../runtime/index.js'
import type { Installed, Lockfile, LockfileEntry, NpmLock, ScriptPolicy, Setting } from './lock.js'
import { ignoresScripts, runNpm } from './npm-command.js'
import { lacksUnanswered, lostOptionals, preparedFromGit, withSkippedScripts } from './npm-outcome.js'
import { checkPackages, checkSource } from './npm-sources.js'
import { deniedIn, keyOf, policyFor, policyForNpm } from './script-policy.js'

const PACKAGE_NAME = 'tapflow-environment'

/** Asks the user's npm for exact versions. The packages of `base` stay as they are, unless they are named again. */
export async function resolveNpm(packages: Record<string, string>, setting: Setting, base?: NpmLock): Promise<NpmLock> {
  checkPackages(packages, setting)

  const { lock, log } = await resolveOnce(packages, setting, base)

  // npm drops an optional package whose answer breaks off, and the store would remember that lock for good.
  return lacksUnanswered(lock, log) ? (await resolveOnce(packages, setting, base)).lock : lock
}

async function resolveOnce(packages: Record<string, string>, setting: Setting, base?: NpmLock) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-npm-'))

  try {
    // Names and ranges reach npm in a file, where none can be taken for a flag.
    const pinned = base ? entriesOf(base) : {}
    const dependencies = { ...pinned['']?.dependencies, ...packages }
    writeProject(folder, dependencies, without(pinned, Object.keys(packages)))

    const args = ['install', '--package-lock-only', '--ignore-scripts']
    const named = Object.keys(packages).length > 0 ? packages : dependencies
    const log = await runNpm({ verb: 'resolve', args, folder, packages: named }, setting)

    const lockfile: Lockfile = JSON.parse(fs.readFileSync(path.join(folder, 'package-lock.json'), 'utf8'))

    return { lock: shareable(dependencies, lockfile.packages, setting), log }
  } finally {
    fs.rmSync(folder, { recursive: true, force: true })
  }
}

/** Installs a lock into `folder/node_modules`. `binFolder` holds the environment's own Node, for install scripts. */
export async function installNpm(lock: NpmLock, folder: string, setting: Setting, binFolder?: string): Promise<void> {
  const entries = entriesOf(lock)
  const policy = policyFor(lock, setting)

  makeFolder(folder)
  writeProject(folder, entries['']?.dependencies ?? {}, entries, policyForNpm(lock, policy, setting))

  const args = ['ci', '--package-lock-only=false', '--prefer-offline']
  const lost = (log: string) => lostOptionals(lock, folder, log).map(keyOf)
  const log = await runNpm({ verb: 'install', args, folder, packages: lock.packages, binFolder, lost }, setting)

  const denied = new Set(deniedIn(lock, policy).map(({ location }) => location))
  const isWanted = ({ location }: Installed) => !denied.has(location)
  const skipped = withSkippedScripts(lock, folder, log).filter(isWanted)
  const prepared = preparedFromGit(lock, folder).filter(isWanted)
  if (skipped.length === 0 && prepared.length === 0) return

  // Some registries do not say which packages have scripts, and npm looks for none that its lock does not announce.
  if (skipped.some(({ entry }) => !entry.hasInstallScript)) {
    const announced = skipped.map(({ location, entry }) => [location, { ...entry, hasInstallScript: true }])
    const lockfile = { packages: { ...entries, ...Object.fromEntries(announced) } }

    return installNpm({ ...lock, lockfile }, folder, setting, binFolder)
  }

  const isIgnoring = await ignoresScripts(folder, setting)
  const unbuilt = isIgnoring ? [...skipped, ...prepared] : skipped
  if (unbuilt.length > 0) throw scriptsBlocked(unbuilt, isIgnoring, setting)
}

function scriptsBlocked(unbuilt: Installed[], isIgnoring: boolean, { where }: Setting): TapflowError {
  const keys = [...new Set(unbuilt.map(keyOf))]
  const field = `"allowScripts": { ${keys.map((key) => `"${key}": ${!isIgnoring}`).join(', ')} }`

  const advice = isIgnoring
    ? ["npm's ignore-scripts is set. Unset it, or say in the project's package.json that these work without:", field]
    : ["Allow them in the project's package.json, or write false for one that works without:", field]

  return new TapflowError('scripts-blocked', `npm did not run the install scripts of ${keys.join(', ')}`, {
    where,
    hint: [...advice, 'If the flow is deployed, deploy it again.'].join('\n  '),
  })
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

function writeProject(
  folder: string,
  dependencies: Record<string, string>,
  entries: Lockfile['packages'],
  allowScripts?: ScriptPolicy,
): void {
  const write = (name: string, data: unknown) =>
    fs.writeFileSync(path.join(folder, name), `${JSON.stringify(data, null, 2)}\n`)

  write('package.json', { name: PACKAGE_NAME, private: true, dependencies, allowScripts })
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
