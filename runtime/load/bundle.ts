import fs from 'node:fs'
import type { SourceMapPayload } from 'node:module'
import os from 'node:os'
import path from 'node:path'
import { hashOf } from '../../core/artifacts/blob-store.js'
import { checksum } from '../../core/journal/journal.js'
import { VERSION } from '../../core/version.js'
import { foldersUp, writeAtomically } from '../system/files.js'
import { makeFolder } from '../system/make-folder.js'
import { decodeText } from '../text/decode.js'
import type { BuildRequest } from './build.js'
import { apiNames } from './entry-points.js'
import type { FrozenSources } from './frozen-sources.js'
import { type Fact, stillHold } from './watched.js'

/** Some modules with their local imports, compiled, and the sources that they came from. */
export interface Bundle {
  /** Where stack traces and debuggers find its sources, if not in the project. */
  copyRoot?: string
  code: string
  /** Its sources are relative to the project's root. */
  map: SourceMapPayload
  /** By path from the root. */
  sources: Record<string, string>
  /** The modules that it evaluates, and that a later bundle may borrow. */
  shared?: SharedModules
  /** The modules that it takes from earlier bundles. Their text is among its sources all the same. */
  borrowed?: SharedModules
  /** Where the imports lead of the sources that are compiled only when a step loads them. */
  imports?: [importer: string, specifier: string, source: string][]
}

/** Modules by path from the root. One that is `async` waits for a top-level `await`. */
export type SharedModules = Record<string, 'sync' | 'async'>

/** The key of a bundle's default export under which its shared modules are. */
export const MODULES = '<modules>'

/** What a new bundle takes from those that its process has already. */
export interface Earlier {
  offered: SharedModules
  /** Given where a step asks for the bundle. */
  frozen?: FrozenSources
}

/** What reading its sources needs of a bundle. */
export type BundleSources = Pick<Bundle, 'sources' | 'code' | 'shared' | 'borrowed' | 'imports'>

/** A bundle, its JSON, and the hash under which the store keeps that. */
interface PackedBundle {
  hash: string
  bytes: Buffer
  bundle: Bundle
}

/** What a cached bundle was built from, beside its sources. */
interface Recipe {
  /** What was asked for. The file's name is only a checksum of that. */
  key: string
  hash: string
  /** A second copy of the bundle's JSON, to check the first by. Loading `node:crypto` to hash it takes milliseconds. */
  json: string
  facts: Fact[]
}

/** Goes up when the same sources give another bundle or recipe. */
const RECIPE_FORMAT = 3
const KEEP_MS = 30 * 86_400_000

/** Takes a bundle out of its JSON. */
export function unpackBundle(bytes: Buffer): PackedBundle {
  return { hash: hashOf({ codec: 'json', bytes }), bytes, bundle: JSON.parse(bytes.toString()) }
}

function textOf(file: string): string | null {
  try {
    return fs.existsSync(file) ? decodeText(fs.readFileSync(file)) : null
  } catch {
    return null
  }
}

/** Whether a bundle borrows all that is offered of its modules, and nothing else. */
function fits({ shared = {}, borrowed = {} }: Bundle, offered: SharedModules): boolean {
  return (
    Object.keys(shared).every((name) => !Object.hasOwn(offered, name)) &&
    Object.entries(borrowed).every(([name, kind]) => offered[name] === kind)
  )
}

/** A project's compiled code. It lies inside the project, so that Node finds the project's packages from there. */
export class BundleCache {
  #folder: string | undefined
  readonly #known = new Map<string, PackedBundle>()

  constructor(readonly root: string) {}

  get folder(): string {
    this.#folder ??= writableFolder(this.root)
    return this.#folder
  }

  /** The bundle of these modules, built now unless nothing that went into it has changed. */
  async bundle(entries: readonly string[], earlier: Earlier): Promise<PackedBundle> {
    const asked = JSON.stringify([VERSION, RECIPE_FORMAT, this.root, entries, Boolean(earlier.frozen)])
    const key = `${asked} ${JSON.stringify(apiNames())}`
    const recipeFile = path.join(this.folder, `${checksum(asked)}.recipe`)
    const cached = this.#stillGood(recipeFile, key, earlier)
    if (cached) return this.#keep(cached)

    const { bundle, facts } = await this.#build({ entries, ...earlier })
    const json = JSON.stringify(bundle)
    const packed = unpackBundle(Buffer.from(json))
    const recipe: Recipe = { key, hash: packed.hash, json, facts }

    this.install(packed)
    writeAtomically(recipeFile, JSON.stringify(recipe))
    this.#sweep()

    return packed
  }

  /** Installs a bundle whose sources lie in a copy of the project. It is built again where they have been edited. */
  async bundleCopy(
    original: Bundle,
    entries: readonly string[],
    copyRoot: string,
    offered: SharedModules,
  ): Promise<PackedBundle> {
    const isEdited = Object.entries(original.sources).some(([file, text]) => textOf(path.join(copyRoot, file)) !== text)
    const isGood = !isEdited && fits(original, offered)
    const bundle = isGood ? original : (await this.#build({ entries, copyRoot, offered })).bundle
    const packed = unpackBundle(Buffer.from(JSON.stringify({ ...bundle, copyRoot })))

    this.install(packed)
    return packed
  }

  /** The file that Node loads for a bundle. */
  moduleOf(hash: string): string {
    return this.#fileOf(hash, 'mjs')
  }

  /** A file for what has been worked out from a bundle. Another version may work it out differently. */
  derivedFileOf(hash: string, extension: string): string {
    return this.#fileOf(hash, `${VERSION}.${extension}`)
  }

  has(hash: string): boolean {
    return ['json', 'mjs'].every((extension) => fs.existsSync(this.#fileOf(hash, extension)))
  }

  /** Whether `get` has an answer. */
  knows(hash: string): boolean {
    return this.#known.has(hash) || this.has(hash)
  }

  get(hash: string): PackedBundle {
    if (!this.#known.has(hash)) this.#known.set(hash, unpackBundle(fs.readFileSync(this.#fileOf(hash, 'json'))))
    return this.#known.get(hash)!
  }

  /** A file from which another process can take a bundle, with `readFile`. */
  jsonFileOf(hash: string): string {
    if (!this.has(hash)) this.install(this.get(hash))
    return this.#fileOf(hash, 'json')
  }

  readFile(file: string): PackedBundle {
    return this.#keep(unpackBundle(fs.readFileSync(file)))
  }

  /** Keeps a bundle, and writes the files that Node loads. */
  install(packed: PackedBundle): void {
    const { hash, bytes, bundle } = this.#keep(packed)
    const toRoot = path
      .relative(this.folder, bundle.copyRoot ?? this.root)
      .split(path.sep)
      .map(encodeURIComponent)
      .join('/')
    const sources = bundle.map.sources.map(
      (source) => `${Object.hasOwn(bundle.sources, decodeURIComponent(source)) ? toRoot : '.'}/${source}`,
    )
    const sourcesContent = bundle.map.sources.map((source) => bundle.sources[decodeURIComponent(source)] ?? '')
    const mapFile = this.#fileOf(hash, 'map')

    writeAtomically(this.#fileOf(hash, 'json'), bytes)
    writeAtomically(mapFile, JSON.stringify({ ...bundle.map, sources, sourcesContent }))
    writeAtomically(this.moduleOf(hash), `${bundle.code}//# sourceMappingURL=${path.basename(mapFile)}\n`)
  }

  #keep(packed: PackedBundle): PackedBundle {
    this.#known.set(packed.hash, packed)
    return packed
  }

  async #build(request: Omit<BuildRequest, 'root' | 'cacheFolder' | 'apiNames'>) {
    const { buildBundle } = await import('./build.js')
    return buildBundle({ ...request, root: this.root, cacheFolder: this.folder, apiNames: apiNames() })
  }

  #fileOf(hash: string, extension: string): string {
    return path.join(this.folder, `${hash.slice(0, 32)}.${extension}`)
  }

  /** Compares contents: a file's time can stay the same across an edit. */
  #stillGood(recipeFile: string, key: string, { offered, frozen }: Earlier): PackedBundle | undefined {
    try {
      const recipe: Recipe = JSON.parse(fs.readFileSync(recipeFile, 'utf8'))
      const { hash, facts } = recipe
      const json = fs.readFileSync(this.#fileOf(hash, 'json'), 'utf8')
      if (recipe.key !== key || recipe.json !== json) return undefined

      const packed: PackedBundle = { hash, bytes: Buffer.from(json), bundle: JSON.parse(json) }
      const sources = Object.entries(packed.bundle.sources)
      const currentText = (file: string) => frozen?.textOf(file) ?? textOf(file)

      if (!fits(packed.bundle, offered) || !stillHold(facts)) return undefined
      if (sources.some(([file, text]) => currentText(path.resolve(this.root, file)) !== text)) return undefined

      if (!textOf(this.moduleOf(hash))?.startsWith(packed.bundle.code)) this.install(packed)
      return packed
    } catch {
      return undefined
    }
  }

  /** A run that still needs a removed bundle gets it back from the store. */
  #sweep(): void {
    for (const name of fs.readdirSync(this.folder)) {
      const file = path.join(this.folder, name)
      const stats = fs.lstatSync(file, { throwIfNoEntry: false })
      if (stats?.isFile() && Date.now() - stats.mtimeMs > KEEP_MS) fs.rmSync(file, { force: true })
    }
  }
}

/** A project that cannot be written to gets a private folder elsewhere, with a link back to its packages. */
function writableFolder(root: string): string {
  const inProject = path.join(root, 'node_modules/.cache/tapflow')

  try {
    makeFolder(inProject)
    fs.accessSync(inProject, fs.constants.W_OK)
    return fs.realpathSync(inProject)
  } catch {
    const elsewhere = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-code-')))
    const packages = foldersUp(root)
      .map((folder) => path.join(folder, 'node_modules'))
      .find(fs.existsSync)

    if (packages) fs.symlinkSync(packages, path.join(elsewhere, 'node_modules'), 'junction')
    process.once('exit', () => fs.rmSync(elsewhere, { recursive: true, force: true }))
    return elsewhere
  }
}
