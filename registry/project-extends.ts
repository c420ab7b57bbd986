import fs from 'node:fs'
import path from 'node:path'
import { TapflowError } from '../core/errors.js'
import { findPackage, packageNameOf } from '../runtime/load/packages.js'
import { isFile } from '../runtime/system/files.js'
import { shownPath } from '../runtime/text/shown-path.js'
import { SOURCE_EXTENSIONS } from './flow-file.js'
import { entryFileOf } from './package-entry.js'
import { projectFileIn } from './project-file.js'
import { PARSERS } from './project-formats.js'
import { readSettings } from './project-loaders.js'
import type { Settings } from './project-settings.js'

/** One file's settings. */
export interface SettingsFile {
  file: string
  settings: Settings
}

/** A file, whose extension may be left out, or the project file of a folder. */
function fileAt(stem: string): string | undefined {
  const endings = ['', ...Object.keys(PARSERS), ...SOURCE_EXTENSIONS]
  return endings.map((ending) => stem + ending).find(isFile) ?? projectFileIn(stem)
}

/** What a package or its subpath exports, or else the package's own project file. */
function fileInPackage(specifier: string, base: string): string | undefined {
  const name = packageNameOf(specifier)
  const folder = name && findPackage(name, base)
  if (!folder) return undefined

  const exported = entryFileOf(specifier, folder, base)
  if (exported && isFile(exported)) return exported
  if (specifier === name) return projectFileIn(folder)

  return fileAt(path.join(folder, specifier.slice(name.length)))
}

function findBase(name: string, file: string): string {
  const folder = path.dirname(file)
  const asPath = path.resolve(folder, name)
  const isPath = !packageNameOf(name) || isFile(asPath)

  const found = isPath ? fileAt(asPath) : fileInPackage(name, folder)
  if (found) return fs.realpathSync(found)

  throw new TapflowError('bad-project-file', `"extends" names "${name}", which was not found`, {
    where: shownPath(file),
    hint: isPath
      ? `Looked for ${asPath}.`
      : `Looked for that file, and for a package with settings in node_modules, from ${folder} up.`,
  })
}

/** A project file after all that it extends, each once. A later one beats an earlier one. */
export async function readWithBases(projectFile: string): Promise<SettingsFile[]> {
  const root = path.dirname(projectFile)
  const read = new Map<string, Settings>()

  async function visit(file: string, chain: string[]): Promise<void> {
    if (chain.includes(file)) {
      const circle = [...chain.slice(chain.indexOf(file)), file].map(shownPath).join(' → ')
      throw new TapflowError('bad-project-file', `"extends" goes round in a cycle: ${circle}`, {
        where: shownPath(chain.at(-1)!),
        hint: 'Take one of these out.',
      })
    }

    if (read.has(file)) return

    const settings = await readSettings(file, root)
    for (const name of settings.extends) await visit(findBase(name, file), [...chain, file])
    read.set(file, settings)
  }

  await visit(projectFile, [])
  return [...read].map(([file, settings]) => ({ file, settings }))
}
