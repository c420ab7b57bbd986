// What can be told of a package from its package.json.
import fs from 'node:fs'
import path from 'node:path'
import { decodeText, TapflowError, VERSION } from '../../runtime/index.js'

/** The outcome of one check. */
export interface Finding {
  /** An extension's name, or a part of the package. */
  subject: string
  status: 'ok' | 'warning' | 'failed'
  message: string
}

/** The parts of a package.json that the check reads. */
export interface Manifest {
  name: string
  private?: boolean
  main?: unknown
  types?: unknown
  exports?: unknown
  peerDependencies?: Record<string, string>
  peerDependenciesMeta?: Record<string, { optional?: boolean }>
  tapflow: { extensions: string[] }
}

const PACKAGE_NAME = /^(@[\w.-]+\/)?\w[\w.-]*$/

/** The refusal of a package that has nothing to check. */
export function emptyPackageError(name: string, folder: string): TapflowError {
  return new TapflowError('bad-package', `${name} lists no extensions`, {
    where: path.join(folder, 'package.json'),
    hint: 'List their names: "tapflow": { "extensions": ["NAME"] }. Or export a base flow, with tapflow as a peer dependency.',
  })
}

/** Reads the package.json of a package that lists extensions or may have a base flow, and refuses any other. */
export function readPackage(folder: string): Manifest {
  const file = path.join(folder, 'package.json')
  const refuse = (problem: string, hint?: string) => new TapflowError('bad-package', problem, { where: file, hint })
  if (!fs.existsSync(file)) {
    throw refuse('there is no package here', 'Name its folder, or start one with `flow registry new NAME`.')
  }

  let manifest: Manifest
  try {
    manifest = { ...JSON.parse(decodeText(fs.readFileSync(file))) }
  } catch (error) {
    throw refuse(`package.json is not valid JSON: ${(error as Error).message}`)
  }

  if (typeof manifest.name !== 'string' || !PACKAGE_NAME.test(manifest.name)) {
    throw refuse('the package has no name that npm takes', 'Write "name": "tapflow-plugin-NAME".')
  }

  const names: unknown = manifest.tapflow?.extensions ?? []
  const isList = Array.isArray(names) && names.every((name) => typeof name === 'string' && name)
  const mayHaveBase = (manifest.main ?? manifest.exports ?? manifest.peerDependencies?.tapflow) !== undefined
  if (!isList || (names.length === 0 && !mayHaveBase)) throw emptyPackageError(manifest.name, folder)

  return { ...manifest, tapflow: { extensions: names } }
}

/** The peers, other than tapflow, that a user's package manager would install. */
export function otherPeersOf({ peerDependencies = {}, peerDependenciesMeta }: Manifest): Record<string, string> {
  const isNeeded = (name: string) => name !== 'tapflow' && !peerDependenciesMeta?.[name]?.optional
  return Object.fromEntries(Object.entries(peerDependencies ?? {}).filter(([name]) => isNeeded(name)))
}

/** Whether the package says which versions of tapflow it fits, and this is one of them. */
export async function checkPeerRange({ peerDependencies }: Manifest): Promise<Finding> {
  const { default: semver } = await import('semver')
  const range = peerDependencies?.tapflow
  const found = (status: Finding['status'], message: string) => ({ subject: 'peer range', status, message })
  const fix = `Write "peerDependencies": { "tapflow": "^${VERSION}" }.`

  if (range === undefined)
    return found('warning', `there is none, so nobody is told of a tapflow that does not fit\n${fix}`)
  if (/^(workspace|catalog):/.test(range))
    return found('warning', `"${range}" must be replaced as you publish, as pnpm does`)
  if (!semver.validRange(range)) return found('failed', `"${range}" is not a range of versions\n${fix}`)

  return semver.satisfies(VERSION, range, { includePrerelease: true })
    ? found('ok', `${range} includes this tapflow, ${VERSION}`)
    : found('failed', `${range} leaves out this tapflow, ${VERSION}\n${fix}`)
}

function pathsIn(target: unknown): string[] {
  if (typeof target === 'string') return target.includes('*') ? [] : [path.normalize(target)]
  return typeof target === 'object' && target ? Object.values(target).flatMap(pathsIn) : []
}

/** Whether each file that package.json points to has reached the installed package. */
export function checkEntries({ main, types, exports }: Manifest, source: string, installed: string): Finding[] {
  const isIn = (folder: string, file: string) =>
    ['', '.js', '.d.ts'].some((ending) => fs.existsSync(path.join(folder, file + ending)))

  return [...new Set(pathsIn([main, types, exports]))]
    .filter((file) => !isIn(installed, file))
    .map((file) => ({
      subject: 'files',
      status: 'failed',
      message: isIn(source, file)
        ? `${file} is left out of the package\nAdd it to "files" in package.json.`
        : `package.json points to ${file}, which does not exist\nBuild it first, or in a "prepare" script.`,
    }))
}
