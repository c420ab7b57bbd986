// Finding a project file. This runs on every start, so it loads no library.
import path from 'node:path'
import { TapflowError } from '../core/errors.js'
import { readManifest } from '../runtime/load/packages.js'
import { isFile } from '../runtime/system/files.js'
import { shownPath } from '../runtime/text/shown-path.js'
import { SOURCE_EXTENSIONS } from './flow-file.js'
import { PARSERS } from './project-formats.js'

const NAMES = [
  'tapflow.toml',
  ...[...SOURCE_EXTENSIONS, ...Object.keys(PARSERS)].map((extension) => `tapflow.config${extension}`),
  '.tapflowrc',
]

const IN_CAPITALS = NAMES.filter((name) => path.extname(name) in PARSERS).map((name) =>
  name.replace(/\.\w+$/, (extension) => extension.toUpperCase()),
)

/** The `tapflow` key of a package.json, less `extensions`, which lists what the package offers to others. */
export function settingsInManifest(key: unknown): unknown {
  if (typeof key !== 'object' || key === null || Array.isArray(key)) return key ?? undefined

  const entries = Object.entries(key).filter(([name]) => name !== 'extensions')
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

/** The project file of exactly this folder, if it has one. */
export function projectFileIn(folder: string): string | undefined {
  const names = NAMES.filter((name) => isFile(path.join(folder, name)))
  // Only as a second try: where a file system ignores case, one file would be found twice.
  if (names.length === 0) names.push(...IN_CAPITALS.filter((name) => isFile(path.join(folder, name))))
  if (settingsInManifest(readManifest(folder)?.tapflow) !== undefined) names.push('package.json')
  if (names.length < 2) return names[0] && path.join(folder, names[0])

  const shown = names.map((name) => (name === 'package.json' ? 'the "tapflow" key of package.json' : name))
  throw new TapflowError('several-project-files', `there is more than one project file: ${shown.join(' and ')}`, {
    where: shownPath(folder),
    hint: 'Keep one. To split the settings, give the other a new name and list it under "extends".',
  })
}
