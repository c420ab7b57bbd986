// npm succeeds though it skipped an install script or lost an optional package. Its log and its folder tell.
import fs from 'node:fs'
import path from 'node:path'
import semver from 'semver'
import { readManifest } from '../../runtime/index.js'
import { type Installed, installedBy, type LockfileEntry, type NpmLock } from './lock.js'
import { libcOf } from './native-target.js'

/** The installed packages with an install script that npm did not start. A bundled one comes as its owner built it. */
export function withSkippedScripts(lock: NpmLock, folder: string, log: string): Installed[] {
  const started = startedIn(log)

  return installedBy(lock).filter(({ location, entry }) => {
    if (entry.inBundle || started.has(location)) return false

    const { scripts = {}, gypfile } = manifestAt(folder, location)
    const compiles = gypfile !== false && fs.existsSync(path.join(folder, location, 'binding.gyp'))

    return Boolean(scripts.preinstall || scripts.install || scripts.postinstall || compiles)
  })
}

/** The installed packages from git that build themselves as they are fetched, which npm's log does not show. */
export function preparedFromGit(lock: NpmLock, folder: string): Installed[] {
  return installedBy(lock).filter(
    ({ location, entry }) => entry.resolved?.startsWith('git') && manifestAt(folder, location).scripts?.prepare,
  )
}

/** The optional packages that are not installed, though they fit this machine and neither script nor registry refused. */
export function lostOptionals(lock: NpmLock, folder: string, log: string): Installed[] {
  const tree = new Map(installedBy(lock).map((each) => [each.location, each]))
  const started = startedIn(log)
  const refused = log.match(/^npm http fetch GET 4\d\d .*/gm)?.join('\n') ?? ''

  const isThere = ({ location }: Installed) => fs.existsSync(path.join(folder, location))
  const isExcused = ({ location, name, entry }: Installed) =>
    !fitsHere(entry) || started.has(location) || mentions(refused, name)

  const withItsNeeds = (first: Installed) => {
    const all = new Set([first])
    for (const { location, entry } of all) {
      const names = Object.keys({ ...entry.dependencies, ...entry.peerDependencies })
      for (const needed of names.flatMap((name) => locate(tree, name, location) ?? [])) all.add(needed)
    }
    return [...all].filter((each) => !isThere(each))
  }

  return [...tree.values()]
    .filter(isThere)
    .flatMap(({ location, entry }) => optionalsOf(entry).flatMap((name) => locate(tree, name, location) ?? []))
    .filter((each) => !isThere(each) && !each.entry.inBundle && !withItsNeeds(each).some(isExcused))
}

/** Whether a new lock lacks an optional package about which no whole answer came. */
export function lacksUnanswered(lock: NpmLock, log: string): boolean {
  const tree = new Map(installedBy(lock).map((each) => [each.location, each]))

  return [...tree.values()].some(({ location, entry }) =>
    optionalsOf(entry).some((name) => !locate(tree, name, location) && !mentions(log, name)),
  )
}

function optionalsOf(entry: LockfileEntry): string[] {
  return Object.keys(entry.optionalDependencies ?? {})
}

function mentions(log: string, name: string): boolean {
  const text = log.replace(/%2f/gi, '/')

  return text.includes(`/${name} `) || text.includes(`/${name}/-/`)
}

function startedIn(log: string): Set<string> {
  return new Set([...log.matchAll(/^npm info run \S+ \w*install (node_modules\/\S+)/gm)].map((match) => match[1]!))
}

function locate(tree: Map<string, Installed>, name: string, from: string): Installed | undefined {
  const found = tree.get(path.posix.join(from, 'node_modules', name))
  if (found || from === '') return found

  return locate(tree, name, from.slice(0, Math.max(0, from.lastIndexOf('/node_modules/'))))
}

function fitsHere({ os, cpu, libc, engines }: LockfileEntry): boolean {
  const fitsNode = !engines?.node || semver.satisfies(process.version, engines.node)

  // Which npm runs is not known here, so a package that asks for one gets the benefit of the doubt.
  return (
    admits(os, process.platform) && admits(cpu, process.arch) && admits(libc, libcOf()) && fitsNode && !engines?.npm
  )
}

/** Reads a list such as `['linux', 'darwin']` or `['!win32']`. */
function admits(list: string | string[] | undefined, value: string | undefined): boolean {
  if (!list) return true

  const items = [list].flat()
  if (!value || items.includes(`!${value}`)) return false

  return items.includes(value) || items.includes('any') || items.every((item) => item.startsWith('!'))
}

function manifestAt(folder: string, location: string): { scripts?: Record<string, string>; gypfile?: boolean } {
  return readManifest(path.join(folder, location)) ?? {}
}
