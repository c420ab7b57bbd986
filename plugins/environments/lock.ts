import { createHash } from 'node:crypto'

/** What somebody asked for: names, each with a version range. */
export interface Wanted {
  npm: Record<string, string>
  conda: Record<string, string>
  node?: string
}

/** npm's `allowScripts`: whether a package's install scripts may run, by `name`, `name@version` or URL. */
export type ScriptPolicy = Record<string, boolean>

/** Exact npm packages. */
export interface NpmLock {
  /** The packages that were asked for, each with its exact version. */
  packages: Record<string, string>
  /** A `package-lock.json` that names no registry. */
  lockfile: unknown
  /** In a lock that is shipped with a project: that project's. */
  allowScripts?: ScriptPolicy
}

/** Exact conda packages, for one platform. */
export interface CondaLock {
  platform: string
  /** `file` is `subdir/file name`, without a host. */
  packages: { name: string; version: string; build: string; file: string; md5?: string; sha256?: string }[]
}

/** An environment: what was asked for, and what that came to. */
export interface Lock {
  wanted: Wanted
  npm?: NpmLock
  conda?: CondaLock
}

/** Where and for whom an environment is resolved or built. */
export interface Setting {
  /** The project, whose `.npmrc` and `allowScripts` count. */
  root: string
  /** Those of the project that made the plan, which may be on another machine. */
  allowScripts?: ScriptPolicy | undefined
  /** Shows a line of progress. */
  inform(text: string): void
  signal?: AbortSignal
  /** Who asked, for errors: `step "train"`. */
  where?: string
}

/** What is read here of a `package-lock.json`. Its keys are folders, and `''` is the environment itself. */
export interface Lockfile {
  packages: Record<string, LockfileEntry>
}

/** One installed package. */
export interface LockfileEntry {
  name?: string
  version?: string
  resolved?: string
  integrity?: string
  link?: boolean
  deprecated?: string
  dependencies?: Record<string, string>
  optionalDependencies?: Record<string, string>
  peerDependencies?: Record<string, string>
  hasInstallScript?: boolean
  inBundle?: boolean
  os?: string | string[]
  cpu?: string | string[]
  libc?: string | string[]
  engines?: { node?: string; npm?: string }
}

/** A package of a lock, with its folder and the name under which it is published. */
export interface Installed {
  location: string
  name: string
  entry: LockfileEntry
}

/** Every package of a lock, however deep. */
export function installedBy({ lockfile }: NpmLock): Installed[] {
  return Object.entries((lockfile as Lockfile).packages)
    .filter(([location]) => location !== '')
    .map(([location, entry]) => ({ location, name: entry.name ?? location.replace(/^.*node_modules\//, ''), entry }))
}

/** The hash of the exact packages. Two ways of asking for the same ones give one id. */
export function idOf({ npm, conda }: Lock): string {
  const installed = Object.entries((npm?.lockfile as Partial<Lockfile> | undefined)?.packages ?? {})
    .filter(([folder]) => folder !== '')
    .map(([folder, { name, version, resolved, integrity }]) => ['npm', folder, name, version, resolved, integrity])
  const direct = Object.entries(npm?.packages ?? {}).map((pair) => ['direct', ...pair])
  const programs = (conda?.packages ?? []).map(({ file }) => ['conda', conda?.platform, file])

  const lines = [...installed, ...direct, ...programs].map((line) => JSON.stringify(line)).sort()

  return createHash('sha256').update(lines.join('\n')).digest('hex').slice(0, 32)
}
