import { formatTable, indent } from '../../../runtime/index.js'
import type { Found } from '../catalog.js'
import type { CondaLock, Lock, Lockfile, NpmLock } from '../lock.js'

interface Package {
  source: 'npm' | 'conda'
  name: string
  version: string
  /** Whether it was asked for. The others are needed by those. */
  direct: boolean
}

/** An environment as the commands print it. */
interface Summary {
  id: string
  aliases: string[]
  node: string | null
  /** That of its conda packages. */
  platform: string | null
  packages: Package[]
  /** The steps that use it, where it came from a flow. */
  steps?: string[] | undefined
}

/** Lists every package of an environment, with those that were asked for first. */
export function summaryOf({ id, lock }: Found, aliases: string[]): Summary {
  const { npm, conda } = lock
  const packages = [...(npm ? npmPackages(npm) : []), ...(conda ? condaPackages(conda, lock) : [])]

  return {
    id,
    aliases,
    node: conda?.packages.find(({ name }) => name === 'nodejs')?.version ?? null,
    platform: conda?.platform ?? null,
    packages: packages.sort((a, b) => Number(b.direct) - Number(a.direct)),
  }
}

function npmPackages({ packages, lockfile }: NpmLock): Package[] {
  const places = (lockfile as Lockfile).packages
  const direct = Object.entries(packages).map(([name, version]) => ({ name, version, direct: true }))
  const all = Object.entries(places).flatMap(([place, { version }]) =>
    place && version ? [{ name: place.split('node_modules/').at(-1)!, version, direct: false }] : [],
  )

  const distinct = new Map([...all, ...direct].map((each) => [`${each.name}@${each.version}`, each]))
  return [...distinct.values()].map((each) => ({ source: 'npm', ...each }))
}

function condaPackages({ packages }: CondaLock, { wanted }: Lock): Package[] {
  const isDirect = (name: string) => Object.hasOwn(wanted.conda, name) || name === 'nodejs'

  return packages.map(({ name, version }) => ({ source: 'conda', name, version, direct: isDirect(name) }))
}

/** `name@version` of each package that was asked for. */
export function directPackages({ packages }: Summary): string[] {
  return packages.filter(({ direct }) => direct).map(({ name, version }) => `${name}@${version}`)
}

/** A heading, and a line for each package. */
export function formatSummary({ id, aliases, node, platform, packages, steps }: Summary): string {
  const facts = Object.entries({ aliases: aliases.join(', '), steps: steps?.join(', '), node, platform })
  const rows = packages.map(({ source, name, version, direct }) => [source, name, version, direct ? '' : 'indirect'])
  const lines = [...facts.filter(([, text]) => text).map(([name, text]) => `${name}: ${text}`), formatTable(rows)]

  return `Environment ${id}\n${indent(lines.join('\n'))}`
}
