// Where a step's `await import(…)` looks before it looks in the project.
import fs from 'node:fs'
import Module, { createRequire } from 'node:module'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { definingFiles } from '../../core/extensions/definition.js'
import type { Plan } from '../../core/plan/plan.js'
import { foldersUp } from '../system/files.js'
import { type Importer, importFrom } from './import-from.js'
import { findPackage, installedAt, packageNameOf, readManifest } from './packages.js'

/** Folders whose packages a dynamic import finds first. */
let importPaths: readonly string[] = []

const NOT_FOR_IMPORT = ['ERR_MODULE_NOT_FOUND', 'ERR_UNSUPPORTED_DIR_IMPORT', 'ERR_PACKAGE_PATH_NOT_EXPORTED']

/** A loader hook, as text because Node 20 runs it on another thread. `setImportPaths` tells it where to look. */
const RESOLVE_HOOK = `
  import { existsSync } from 'node:fs'

  export function resolve(specifier, context, next) {
    const { packages, folders } = globalThis.tapflowImports
    const name = /^(@[^/]+[/])?[^./#:][^/:]*(?=[/]|$)/.exec(specifier)?.[0]
    const isIn = (url) => context.parentURL?.startsWith(url) && !context.parentURL.includes('node_modules/', url.length)
    const isAsked = name && name !== 'tapflow' && packages.some(isIn)
    const modulesIn = (url) => (url.endsWith('/node_modules/') ? url : url + 'node_modules/')
    const folder = isAsked && folders.find((url) => existsSync(new URL(modulesIn(url) + name)))

    return next(specifier, folder ? { ...context, parentURL: folder + 'step.js' } : context)
  }`

let registrations = 0

/** The file from which a specifier is resolved: one in the folder that has its package, or else the importing one. */
export function originOf(specifier: string, file: string): string {
  const name = packageNameOf(specifier)
  const folder = name && importPaths.find((each) => installedAt(name, each)?.startsWith(path.resolve(each)))

  return folder ? path.resolve(folder, 'step.js') : file
}

/** The `import()` of a bundled file. */
export function importerOf(file: string): Importer {
  return async (given, options) => {
    const specifier = String(given)
    const origin = originOf(specifier, file)

    try {
      return await importFrom(origin)(specifier, options)
    } catch (error) {
      const found = NOT_FOR_IMPORT.includes((error as { code: string })?.code) && requirable(specifier, origin)
      if (!found) throw error
      if (found.endsWith('.mjs') || options) return importFrom(origin)(pathToFileURL(found).href, options)

      const loaded = await importFrom(origin)(pathToFileURL(found).href)
      const required = createRequire(origin).cache[found]
      return required ? { ...required.exports, ...loaded } : loaded
    }
  }
}

/** CommonJS leaves out extensions, and a package may export its entry to `require` alone. */
function requirable(specifier: string, origin: string): string | undefined {
  try {
    return packageNameOf(specifier) && createRequire(origin).resolve(specifier)
  } catch {
    return undefined
  }
}

/**
 * Sets the folders for the attempt that starts, whose flow has been loaded. Installed decorators are not bundled, so
 * their imports take a loader hook. That costs a thread, and is spared where there are none.
 */
export function setImportPaths(folders: readonly string[], plan: Pick<Plan, 'root' | 'file'>): void {
  if (folders.join('\0') === importPaths.join('\0')) return
  importPaths = folders

  const urlOf = (folder: string) => pathToFileURL(folder + path.sep).href
  const flowFolder = path.dirname(path.resolve(plan.root, plan.file))
  const packages = definingFiles()
    .map((file) => (file.startsWith('file:') ? fileURLToPath(file) : file))
    .filter((file) => path.isAbsolute(file))
    .flatMap((file) => installedPackageOf(file) ?? linkedPackageOf(file, flowFolder) ?? [])
    .map(urlOf)
  if (packages.length === 0) return

  // A hook cannot be taken back, so later modules only change what it reads. The count keeps each from Node's cache.
  const roots = folders.filter((folder) => fs.existsSync(folder)).map(urlOf)
  const state = JSON.stringify({ packages, folders: roots, count: ++registrations })
  const code = `globalThis.tapflowImports = ${state};${registrations === 1 ? RESOLVE_HOOK : ''}`

  // Node has had this since 20.6.
  Module.register?.(`data:text/javascript,${encodeURIComponent(code)}`)
}

function installedPackageOf(file: string): string | undefined {
  return /^.*[\\/]node_modules[\\/](?!\.|tapflow[\\/])(@[^\\/]+[\\/])?[^\\/]+(?=[\\/])/.exec(file)?.[0]
}

/** Node knows a workspace's package by its real path, which has no node_modules in it. The flow's own is bundled. */
function linkedPackageOf(file: string, flowFolder: string): string | undefined {
  const folder = foldersUp(path.dirname(file)).find((each) => readManifest(each)?.name)
  if (!folder || foldersUp(flowFolder).includes(folder)) return undefined

  const name = String(readManifest(folder)?.name)
  return name !== 'tapflow' && findPackage(name, flowFolder) === folder ? folder : undefined
}
