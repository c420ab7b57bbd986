import fs from 'node:fs'
import Module from 'node:module'
import path from 'node:path'
import { codeOf, messageOf, TapflowError } from '../../core/errors.js'
import { VERSION } from '../../core/version.js'
import { foldersUp, isFile } from '../system/files.js'
import { decodeText } from '../text/decode.js'

/** The package that a specifier such as `@scope/name/sub` is in, or `undefined` for a path. */
export function packageNameOf(specifier: string): string | undefined {
  return /^(@[^/\\:]+\/)?[^./\\#@:][^/\\:]*(?=\/|$)/.exec(specifier)?.[0]
}

/** Where a package lies in node_modules, as Node would find it from a folder. That may be a link. */
export function installedAt(name: string, from: string): string | undefined {
  for (const folder of foldersUp(from)) {
    const place = path.join(folder, 'node_modules', name)
    if (fs.existsSync(place)) return place
  }

  return undefined
}

/** The part of Yarn's Plug'n'Play API that finds a package. */
interface PnpApi {
  resolveToUnqualified(name: string, issuer: string, options: { considerBuiltins: boolean }): string | null
}

/** Yarn adds `findPnpApi` to the processes that it starts. It has no answer for a folder outside its project. */
function pnpApiOf(folder: string): PnpApi | undefined {
  const { findPnpApi } = Module as { findPnpApi?: (issuer: string) => PnpApi | null }
  return findPnpApi?.(path.join(folder, path.sep)) ?? undefined
}

/** Whether Yarn's Plug'n'Play, and not node_modules, gives a folder its packages. */
export function usesPnp(folder: string): boolean {
  return pnpApiOf(folder) !== undefined
}

/** Whether a file is of a package that Plug'n'Play keeps zipped, or has unpacked. A workspace's files are not. */
export function isPnpInstalled(file: string): boolean {
  return /(\.zip|(^|\/)unplugged\/[^/]+)\/node_modules\//.test(file)
}

/** The real folder of the package that a name means in a folder. Under Plug'n'Play it may be inside a zip file. */
export function findPackage(name: string, from: string): string | undefined {
  const pnp = pnpApiOf(from)
  const found = pnp ? askYarn(pnp, name, from) : installedAt(name, from)

  return found && fs.realpathSync(found)
}

function askYarn(pnp: PnpApi, name: string, from: string): string | undefined {
  try {
    const place = pnp.resolveToUnqualified(name, path.join(from, path.sep), { considerBuiltins: false })
    // An optional dependency for another platform has a place, and no files.
    return place && fs.existsSync(place) ? path.resolve(place) : undefined
  } catch (error) {
    if (codeOf(error) === 'MODULE_NOT_FOUND') return undefined
    throw error
  }
}

/** The folder of the package that a folder is in. A package.json with no name may only set the type of a build. */
export function packageFolderOf(folder: string): string | undefined {
  const folders = foldersUp(folder).filter((each) => isFile(path.join(each, 'package.json')))
  const isWhole = (each: string) => {
    const { name, dependencies, devDependencies } = readManifest(each) ?? {}
    return Boolean(name ?? dependencies ?? devDependencies)
  }

  return folders.find(isWhole) ?? folders[0]
}

/** Whether a package is made for tapflow, and Node would find none from its folder, as after `npm link`. */
export function lacksTapflow(name: string, folder: string): boolean {
  const { tapflow, peerDependencies } = readManifest(folder) ?? {}
  const isOurs = tapflow || Object.hasOwn(peerDependencies ?? {}, 'tapflow') || /(^|\/)tapflow-plugin-/.test(name)

  return isOurs && name !== 'tapflow' ? findPackage('tapflow', folder) === undefined : false
}

/** Refuses a package whose peer range leaves out this tapflow. */
export async function checkPeerRange(name: string, folder: string): Promise<void> {
  const range = (readManifest(folder)?.peerDependencies as Record<string, unknown> | undefined)?.tapflow
  if (typeof range !== 'string') return

  // A range such as "workspace:*" or a URL says nothing about versions.
  const { default: semver } = await import('semver')
  if (!semver.validRange(range) || semver.satisfies(VERSION, range, { includePrerelease: true })) return

  throw new TapflowError('incompatible-package', `${name} needs tapflow ${range}, and this is tapflow ${VERSION}`, {
    where: path.join(folder, 'package.json'),
    hint: `Install a version of ${name} that fits, or a tapflow in that range.`,
  })
}

/** The package.json in a folder, if there is one. */
export function readManifest(folder: string): Record<string, unknown> | undefined {
  const file = path.join(folder, 'package.json')
  if (!isFile(file)) return undefined

  try {
    return { ...JSON.parse(decodeText(fs.readFileSync(file)).trim() || '{}') }
  } catch (error) {
    throw new TapflowError('bad-manifest', `package.json is not valid JSON: ${messageOf(error)}`, { where: file })
  }
}
