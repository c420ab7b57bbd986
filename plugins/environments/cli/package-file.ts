import fs from 'node:fs'
import path from 'node:path'
import { isPlainObject, shownPath, TapflowError } from '../../../runtime/index.js'
import { parseData, readDataText } from '../../config/index.js'
import type { Lockfile, NpmLock, Setting } from '../lock.js'
import { resolveNpm } from '../npm.js'
import { checkPackages } from '../npm-sources.js'

const readJson = (file: string) => parseData(readDataText(file), 'json', shownPath(file))

/** Reads the `dependencies` of a package.json. */
export function readPackageFile(file: string, inform: (text: string) => void): Record<string, string> {
  const refusal = (cause: string, hint = 'Write them as { "dependencies": { "semver": "^7.6.0" } }.') =>
    new TapflowError('bad-environment-file', cause, { where: shownPath(file), hint })

  const manifest = readJson(file)
  if (!isPlainObject(manifest)) throw refusal('the file does not list packages')
  if ('lockfileVersion' in manifest) throw refusal('this is a lock file', 'Give the package.json beside it.')

  const { dependencies = {} } = manifest
  if (!isPlainObject(dependencies)) throw refusal('"dependencies" is not a table of names and versions')

  const odd = Object.keys(dependencies).find((name) => typeof dependencies[name] !== 'string')
  if (odd !== undefined) throw refusal(`the version of "${odd}" is not text`)

  const ignored = ['devDependencies', 'optionalDependencies', 'peerDependencies', 'overrides']
  const present = ignored.filter((key) => Object.keys(manifest[key] ?? {}).length > 0)
  if (present.length > 0) inform(`${shownPath(file)}: only "dependencies" count, and not ${present.join(', ')}`)

  return dependencies as Record<string, string>
}

/** Resolves the packages of a package.json, keeping what the lock file beside it has pinned. Without one, does nothing. */
export async function pinLockedPackages(
  file: string,
  dependencies: Record<string, string>,
  setting: Setting,
): Promise<NpmLock | undefined> {
  const lockPath = path.join(path.dirname(file), 'package-lock.json')
  if (path.basename(file) !== 'package.json' || !fs.existsSync(lockPath)) return undefined
  if (Object.keys(dependencies).length === 0) return undefined

  const entries = (readJson(lockPath) as Partial<Lockfile> | null)?.packages
  if (!isPlainObject(entries)) {
    throw new TapflowError('bad-environment-file', 'the lock file is not one of npm 7 or later', {
      where: shownPath(lockPath),
      hint: 'Run `npm install --package-lock-only` there, or remove the file.',
    })
  }

  checkPackages(dependencies, setting)

  // npm keeps each pin that still fits, and drops what only the other kinds of dependency needed.
  setting.inform(`Keeping the versions in ${shownPath(lockPath)}`)
  return resolveNpm({}, setting, { packages: {}, lockfile: { packages: { ...entries, '': { dependencies } } } })
}
