import fs from 'node:fs'
import path from 'node:path'
import { decodeText, readManifest } from '../../../runtime/index.js'
import { type LockfileEntry as Entry, type NpmLock, projectPolicy } from '../../environments/index.js'

const LOCK_FILES = ['npm-shrinkwrap.json', 'package-lock.json', 'node_modules/.package-lock.json']
const REGISTRY_URL = /^https?:\/\/.*\/(-|download)\//

/** What npm needs of an entry, beside its dependencies. No URL is among it, so each machine uses its own registry. */
const KEPT = ['name', 'version', 'integrity', 'optional', 'inBundle', 'bundleDependencies', 'hasInstallScript', 'bin']
const PLATFORM = ['os', 'cpu', 'libc']

/** Cuts the packages that a flow needs out of the lock that npm keeps in a folder. */
export class ProjectLock {
  readonly #locks: Map<string, Entry>[]
  readonly #direct = new Map<string, Entry>()
  readonly #taken = new Map<string, object>()

  /** `addOther` hears of each dependency that no registry has, with the folder of the package that needs it. */
  constructor(
    readonly folder: string,
    readonly addOther: (name: string, from: string) => void,
  ) {
    this.#locks = LOCK_FILES.map((name) => entriesIn(path.join(folder, name)))
  }

  /** Takes a package at the top of node_modules, with all that it needs. Says whether a registry has it. */
  take(name: string): boolean {
    const entry = this.#take(`node_modules/${name}`)
    if (entry) this.#direct.set(name, entry)

    return entry !== undefined
  }

  /** The lock of what was taken. */
  result(): NpmLock | undefined {
    if (this.#direct.size === 0) return undefined

    const direct = [...this.#direct].sort(([a], [b]) => (a < b ? -1 : 1))
    const dependencies = Object.fromEntries(direct.map(([name, entry]) => [name, exactRange(name, entry)]))
    const allowScripts = projectPolicy(this.folder)

    return {
      ...(allowScripts && { allowScripts }),
      packages: Object.fromEntries(direct.map(([name, { version }]) => [name, version!])),
      lockfile: { packages: { '': { dependencies }, ...Object.fromEntries(this.#taken) } },
    }
  }

  #take(location: string): Entry | undefined {
    const entry = this.#fromRegistry(location)
    if (!entry || this.#taken.has(location)) return entry

    const kept = Object.entries(entry).filter(([key]) => KEPT.includes(key) || PLATFORM.includes(key))
    const taken = Object.fromEntries(kept)
    this.#taken.set(location, taken)

    taken.dependencies = this.#pinned({ ...entry.peerDependencies, ...entry.dependencies }, location)
    taken.optionalDependencies = this.#pinned(entry.optionalDependencies ?? {}, location)

    return entry
  }

  /** Each range becomes the version that is installed, so that the project's `overrides` hold without being named. */
  #pinned(ranges: Record<string, string>, from: string): Record<string, string> {
    const pins = Object.keys(ranges).flatMap((name) => {
      const location = name === 'tapflow' ? undefined : this.#locate(name, from)
      const entry = location && this.#take(location)
      if (entry) return [[name, exactRange(name, entry)]]

      this.addOther(name, path.join(this.folder, from))
      return []
    })

    return Object.fromEntries(pins)
  }

  #locate(name: string, from: string): string | undefined {
    const location = path.posix.join(from, 'node_modules', name)
    if (this.#locks.some((lock) => lock.has(location)) || fs.existsSync(path.join(this.folder, location)))
      return location

    return from === '' ? undefined : this.#locate(name, from.replace(/\/?node_modules\/(@[^/]+\/)?[^/]+$/, ''))
  }

  /** A lock may be older than what is installed. A package for another platform is in the lock alone. */
  #fromRegistry(location: string): Entry | undefined {
    const place = path.join(this.folder, location)
    const stats = fs.lstatSync(place, { throwIfNoEntry: false })
    if (stats?.isSymbolicLink()) return undefined

    const version = readManifest(place)?.version
    const entry = this.#locks
      .map((lock) => lock.get(location))
      .find((each) => each?.version && (!stats || each.version === version))

    return entry && (!entry.resolved || REGISTRY_URL.test(entry.resolved)) ? entry : undefined
  }
}

function exactRange(asked: string, { name = asked, version }: Entry): string {
  return name === asked ? version! : `npm:${name}@${version}`
}

function entriesIn(file: string): Map<string, Entry> {
  try {
    return new Map(Object.entries(JSON.parse(decodeText(fs.readFileSync(file))).packages))
  } catch {
    // Without a lock that can be read, the packages go as files.
    return new Map()
  }
}
