import fs from 'node:fs'
import path from 'node:path'
import { TapflowError } from '../core/errors.js'
import { foldName, kebabCase, matchName, nearestName } from '../core/text/names.js'
import { findPackage, packageFolderOf, packageNameOf, readManifest, usesPnp } from '../runtime/load/packages.js'
import { isFile } from '../runtime/system/files.js'
import { dependenciesOf, type Listing, ownListings, packageListings } from './catalog.js'
import { isSourcePath, SOURCE_EXTENSIONS } from './flow-file.js'
import { entryFileOf } from './package-entry.js'
import type { Wanted } from './pick.js'
import type { Project } from './project.js'

/** Where an extension is: a file's real path, a package that the project can import, or `tapflow` for a built-in. */
export interface Location extends Wanted {
  module: string
  /** The package that a file is the entry of, where the project cannot import it by name. */
  owner?: { name: string; folder: string }
}

/** What a name is looked up in. */
export interface Lookup {
  project: Project
  /** The folder that paths and packages are found from. */
  base: string
  /** The flow's folder. */
  beside: string
  /** Each built-in's name, and whether it is on. */
  builtIns: ReadonlyMap<string, boolean>
  where: string
}

function sourceFileAt(stem: string): string | undefined {
  const endings = ['', ...SOURCE_EXTENSIONS, ...SOURCE_EXTENSIONS.map((extension) => `/index${extension}`)]
  const found = [...endings.map((ending) => stem + ending), stem.replace(/\.([cm]?)js$/, '.$1ts')].find(isFile)

  return found && fs.realpathSync(found)
}

/** Finds where any form of name leads, without loading anything. */
export function locate(fullName: string, lookup: Lookup): Location {
  const { base, beside, where } = lookup
  const hash = fullName.lastIndexOf('#')
  const hasExport = hash > 0 && !fullName.includes('/', hash)
  const [name, exportName] = hasExport ? [fullName.slice(0, hash), fullName.slice(hash + 1) || undefined] : [fullName]

  const isPath = /^\.{1,2}(\/|$)/.test(name) || path.isAbsolute(name)
  if (isPath || (isSourcePath(name) && isFile(path.resolve(base, name)))) {
    const module = sourceFileAt(path.resolve(base, name))
    if (module) return { module, exportName, name: path.parse(module).name, label: name }

    throw new TapflowError('unknown-extension', `there is no file ${name}`, {
      where,
      hint: `Looked for ${path.resolve(base, name)}.`,
    })
  }

  if (name === 'tapflow') return { module: 'tapflow', exportName, label: name }
  if (hasExport || name.includes('/')) return inPackage(name, { exportName }, lookup) ?? refuseUninstalled(name, lookup)

  const dot = name.lastIndexOf('.')
  const module = dot > 0 ? sourceFileAt(path.join(beside, name.slice(0, dot))) : undefined
  if (module) return { module, exportName: name.slice(dot + 1), label: `./${path.basename(module)}` }

  return locateBare(name, lookup)
}

function locateBare(name: string, lookup: Lookup): Location {
  const { project, base, builtIns, where } = lookup
  const named = (listings: Listing[]) => listings.filter((listing) => foldName(listing.name) === foldName(name))
  const sourcesOf = (listings: Listing[]) => [...new Set(named(listings).map(({ source }) => source))]
  const own = ownListings(project.root)

  const files = sourcesOf(named(own.byFile).length > 0 ? own.byFile : own.byText())
  const labels = files.map((file) => `./${path.relative(project.root, file)}`)
  if (files.length > 1) refuseAmbiguous(name, labels, where)
  if (files[0]) return { module: fs.realpathSync(files[0]), name, label: labels[0]! }

  const broken: unknown[] = []
  const listedIn = (folders: string[]) =>
    folders.flatMap((each) => packageListings(each, (error) => broken.push(error)))
  const listed = listedIn([...new Set([project.root, base])])
  const builtIn = matchName(name, builtIns.keys())
  const claims = [...(builtIn && builtIns.get(builtIn) ? ['tapflow'] : []), ...sourcesOf(listed)]
  const asBuiltIn = { module: 'tapflow', exportName: builtIn, label: 'tapflow' }

  // What a preset brought never takes a name from a built-in, or from a package that the project chose itself.
  if (claims.length === 0 && !dependenciesOf(project.root).includes(`tapflow-plugin-${kebabCase(name)}`)) {
    listed.push(...listedIn(project.presets))
    claims.push(...sourcesOf(listed))
  }

  if (claims.length > 1) refuseAmbiguous(name, claims, where)
  if (claims[0] === 'tapflow') return asBuiltIn

  // A package that bears a disabled built-in's plain name, as `retry` does, is likely an ordinary library.
  const spellings = [...new Set([kebabCase(name), name])]
  const guesses = [...spellings.map((each) => `tapflow-plugin-${each}`), ...(builtIn ? [] : spellings.toReversed())]

  for (const source of claims.length > 0 ? claims : guesses) {
    const listsOthers = listed.some((each) => each.source === source && foldName(each.name) !== foldName(name))
    const wanted = claims.length > 0 ? { name, mustMatch: listsOthers } : {}
    const found = inPackage(source, wanted, lookup)
    if (found) return found
  }

  if (builtIn) return asBuiltIn
  // The name may be among those that could not be read.
  if (broken.length > 0) throw broken[0]

  const known = [
    ...project.aliases.keys(),
    ...builtIns.keys(),
    ...[...own.byFile, ...own.byText(), ...listed].map((each) => each.name),
    ...usablePackages(project).flatMap((each) => /^tapflow-plugin-(.+)/.exec(each)?.[1] ?? []),
  ].filter((each) => each !== name)
  const nearest = nearestName(name, known)
  const besideFlow = name.includes('.') ? `${name.slice(0, name.lastIndexOf('.'))}.ts beside the flow, ` : ''

  throw new TapflowError('unknown-extension', `there is no extension "${name}"`, {
    where,
    hint: [
      nearest && `Did you mean "${nearest}"?`,
      `Looked in: ${besideFlow}the project's aliases, its extensions/ folder, the built-ins, what its dependencies${project.presets.length > 0 ? ' and those of its presets' : ''} list, and the packages ${guesses.join(', ')}.`,
      '`flow registry list` shows what there is. Nothing is installed unasked.',
    ]
      .filter(Boolean)
      .join('\n  '),
  })
}

function refuseAmbiguous(name: string, sources: string[], where: string): never {
  const choices = sources.map((source) => `${source}#${name}`)

  throw new TapflowError('ambiguous-extension', `"${name}" could mean ${choices.join(' or ')}`, {
    where,
    hint: 'Write the one that you want in full, or give it a name of its own under "aliases" in the project file.',
  })
}

/** The packages that a project depends on, and those that its presets do. */
function usablePackages({ root, presets }: Project): string[] {
  return [...new Set([root, ...presets].flatMap(dependenciesOf))]
}

/** The folder to find a package from. Under pnpm and Plug'n'Play, only a package itself sees its dependencies. */
function baseFor(name: string, { project, base }: Lookup): string | undefined {
  const declares = (folder: string) => dependenciesOf(folder).includes(name)
  // An installed package means the version that it asked for, whichever the project has.
  const home = base.split(path.sep).includes('node_modules') ? packageFolderOf(base) : undefined
  const bases = [...(home && declares(home) ? [home] : []), project.root, base, ...project.presets.filter(declares)]

  return bases.find((each) => findPackage(name, each))
}

function inPackage(specifier: string, wanted: Omit<Wanted, 'label'>, lookup: Lookup): Location | undefined {
  const { project, where } = lookup
  const name = packageNameOf(specifier)
  if (!name || name.includes('\0')) return undefined

  const location = { name: name.replace(/^(@.*\/)?(tapflow-plugin-)?/, ''), ...wanted, label: specifier }
  const base = baseFor(name, lookup)
  const folder = base && findPackage(name, base)
  if (!folder) return undefined
  if (folder === findPackage(name, project.root)) return { ...location, module: specifier }

  const subpath = `.${specifier.slice(name.length)}`
  const isOpen = readManifest(folder)?.exports === undefined
  const module = entryFileOf(specifier, folder, base) ?? (isOpen ? sourceFileAt(path.join(folder, subpath)) : undefined)
  if (module) return { ...location, module, owner: { name, folder } }

  throw new TapflowError('unknown-extension', `the package "${name}" does not export "${subpath}"`, {
    where,
    hint: `See "exports" or "main" in ${path.join(folder, 'package.json')}.`,
  })
}

function refuseUninstalled(name: string, { project, where }: Lookup): never {
  const nearest = nearestName(
    name,
    usablePackages(project).filter((each) => each !== name),
  )
  const place = usesPnp(project.root)
    ? `among the dependencies that Yarn has for ${project.root}`
    : `in node_modules, from ${project.root} up`

  throw new TapflowError('unknown-extension', `the package "${name}" is not installed`, {
    where,
    hint: `${nearest ? `Did you mean "${nearest}"? ` : ''}Looked ${place}. A file's path starts with "./".`,
  })
}
