// What can be used by a bare name. Making these lists evaluates no module.
import fs from 'node:fs'
import path from 'node:path'
import { findPackage, readManifest } from '../runtime/load/packages.js'
import { foldersUp, isFile } from '../runtime/system/files.js'
import { decodeText } from '../runtime/text/decode.js'
import { isSourcePath, SOURCE_EXTENSIONS } from './flow-file.js'

/** A name, and the file or package that has an extension of that name. */
export interface Listing {
  name: string
  source: string
}

const DEPENDENCY_KEYS = ['dependencies', 'devDependencies', 'optionalDependencies', 'peerDependencies']
const COMMENT_LINES = /^[ \t]*(\/\/.*|\/\*[\s\S]*?\*\/)/gm
// Other keys may stand before `name`, with one level of braces, as `options` has.
const DEFINED_NAME =
  /\b(?:stepDecorator|stepMutator|flowMutator|definePlugin)\s*\(\s*\{(?:[^{}]|\{[^{}]*\})*?\bname\s*:\s*['"`]([^'"`]+)/g
const EXPORTED_NAME = /\bexport\s+const\s+([\w$]+)\s*=\s*(?:stepDecorator|stepMutator|flowMutator|definePlugin)\b/g

/** The project's `extensions/` folder: each file by its own name, then by the names that its text defines. */
export function ownListings(root: string): { byFile: Listing[]; byText(): Listing[] } {
  const folder = path.join(root, 'extensions')
  const names = fs.statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? fs.readdirSync(folder).sort() : []

  const byFile = names.flatMap((name): Listing[] => {
    if (name.startsWith('.') || /\.(test|spec|d)\.\w+$/.test(name)) return []
    // What tsc has compiled beside its source is the same extension.
    if (/\.[cm]?js$/.test(name) && names.includes(name.replace(/js$/, 'ts'))) return []
    if (isSourcePath(name) && isFile(path.join(folder, name)))
      return [{ name: path.parse(name).name, source: path.join(folder, name) }]

    const index = SOURCE_EXTENSIONS.map((extension) => path.join(folder, name, `index${extension}`)).find(isFile)
    return index ? [{ name, source: index }] : []
  })

  const byText = () =>
    byFile.flatMap(({ source }) => {
      const text = decodeText(fs.readFileSync(source)).replace(COMMENT_LINES, '')
      const found = [...text.matchAll(DEFINED_NAME), ...text.matchAll(EXPORTED_NAME)].map(([, name = '']) => name)
      return [...new Set(found)].map((name) => ({ name, source }))
    })

  return { byFile, byText }
}

/** The direct dependencies of the package that a folder is in. */
export function dependenciesOf(base: string): string[] {
  const manifest = foldersUp(base).reduce<Record<string, unknown> | undefined>(
    (found, each) => found ?? readManifest(each),
    undefined,
  )

  return [...new Set(DEPENDENCY_KEYS.flatMap((key) => Object.keys(manifest?.[key] ?? {})))]
}

/**
 * What those list under `"tapflow": { "extensions": […] }`.
 * A dependency whose package.json cannot be read lists nothing, and its error goes to `onBroken`.
 */
export function packageListings(base: string, onBroken?: (error: unknown) => void): Listing[] {
  return dependenciesOf(base).flatMap((source) => {
    try {
      return source === 'tapflow' ? [] : listedIn(manifestOf(source, base)).map((name) => ({ name, source }))
    } catch (error) {
      onBroken?.(error)
      return []
    }
  })
}

function manifestOf(name: string, base: string): Record<string, unknown> | undefined {
  const folder = findPackage(name, base)
  return folder ? readManifest(folder) : undefined
}

function listedIn(manifest: Record<string, unknown> | undefined): string[] {
  const names = (manifest?.tapflow as { extensions?: unknown } | undefined)?.extensions
  return Array.isArray(names) ? names.filter((name) => typeof name === 'string') : []
}
