import { createRequire } from 'node:module'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { isTapflowError, messageOf, TapflowError } from '../errors.js'
import { type Definition, definitionsNamed } from '../extensions/definition.js'
import type { Blobs } from '../store/blobs.js'
import { ENGINE_FILE } from '../task-error.js'
import { type Bundle, BundleCache, type PackedBundle, unpackBundle } from './bundle.js'
import { type Importer, importFrom } from './import-from.js'
import { importerOf, originOf } from './import-paths.js'
import { packageNameOf } from './packages.js'
import { runAsScript } from './run-as-script.js'
import { SourceFinder } from './source-finder.js'

/** A module of a run's code package: a path from the root or a package's name, and the bundle that loads it. */
export interface PlannedModule {
  entry: string
  bundle: string
}

/** What a module exports. */
export type Exports = Record<string, unknown>

export { setImportPaths } from './import-paths.js'

const ENGINE_FOLDER = path.dirname(fileURLToPath(import.meta.url))

// Each bundle finds its way back to its project here, by its own URL.
const globals = globalThis as Record<symbol, unknown>
globals[Symbol.for('tapflow.bundles')] ??= new Map()
const bindings = globals[Symbol.for('tapflow.bundles')] as Map<string, unknown>

/** Loads a project's TypeScript, and remembers what it has loaded, so that a worker can load the very same. */
export class CodeLoader {
  /** What has been loaded, in order. */
  readonly modules: PlannedModule[] = []
  readonly #cache: BundleCache
  readonly #bundles = new Map<string, PackedBundle>()
  readonly #bundleOfEntry = new Map<string, string>()
  readonly #finders = new Map<string, SourceFinder>()
  readonly #hashOfUrl = new Map<string, string>()

  constructor(readonly root: string) {
    this.#cache = new BundleCache(root)
  }

  /** What `load` calls a file. */
  entryOf(file: string): string {
    return `./${path.relative(this.root, file).replaceAll(path.sep, '/')}`
  }

  /** Puts modules into one bundle, so that a file which several of them import is evaluated once. */
  async prepare(entries: readonly string[]): Promise<void> {
    const missing = [...new Set(entries)].filter((entry) => !this.#bundleOfEntry.has(entry))
    if (missing.length === 0) return

    const api = globals[Symbol.for('tapflow.api')] as object
    const packed = await this.#cache.bundle(missing, Object.keys(api))

    this.#bundles.set(packed.hash, packed)
    for (const entry of missing) this.#bundleOfEntry.set(entry, packed.hash)
  }

  /** Evaluates a module: an `entryOf` a file, or the name of a package. */
  async load(entry: string): Promise<Exports> {
    await this.prepare([entry])
    return this.#evaluate({ entry, bundle: this.#bundleOfEntry.get(entry)! })
  }

  /** Evaluates a module of a plan. Its bundle comes from the store where the cache lacks it. */
  async restore(module: PlannedModule, blobs: () => Promise<Blobs>): Promise<Exports> {
    const { bundle: hash } = module

    if (!this.#cache.has(hash)) {
      this.#bundles.set(hash, unpackBundle((await blobs()).get(hash).bytes))
      this.#cache.install(this.#packed(hash))
    }

    return this.#evaluate(module)
  }

  /** Makes a bundle ready for `restore`, with its sources in a copy of the project's root. Returns its new hash. */
  async adoptCopy(bundle: Bundle, entries: readonly string[], copyRoot: string): Promise<string> {
    const apiNames = Object.keys(globals[Symbol.for('tapflow.api')] as object)
    return (await this.#cache.bundleCopy(bundle, entries, apiNames, copyRoot)).hash
  }

  /** Puts these modules' bundles into the store, and returns their hashes. */
  keep(modules: readonly PlannedModule[], blobs: Blobs): string[] {
    const hashes = [...new Set(modules.map(({ bundle }) => bundle))]

    for (const hash of hashes) {
      blobs.put({ codec: 'json', bytes: this.#packed(hash).bytes }, this.#packed(hash).hash)
    }

    return hashes
  }

  /** Where to keep what the steps of the last loaded module say. */
  get readingsFile(): string | undefined {
    const last = this.modules.at(-1)
    return last && this.#cache.readingsOf(last.bundle)
  }

  /** Finds loaded code in the user's own files. */
  get finders(): SourceFinder[] {
    return [...this.#hashOfUrl.values()].reverse().map((hash) => this.#finderOf(hash))
  }

  /** The module that defined an extension: `tapflow`, a path inside a package, or a path from the root. */
  moduleOf({ site }: Definition): string {
    const location = site?.getFileName() ?? ''
    const hash = this.#hashOfUrl.get(location)
    const bundled = hash && this.#finderOf(hash).fileAt(site!.getLineNumber()! - 1, site!.getColumnNumber()! - 1)

    const file = location.startsWith('file:') ? fileURLToPath(location) : location
    if (path.dirname(file) === ENGINE_FOLDER) return 'tapflow'

    return (bundled || this.entryOf(file)).replace(/^(.*\/)?node_modules\/|^\.\//, '')
  }

  /** Tells apart the extensions of one name that one module defines, as a factory does. */
  ordinalOf(definition: Definition): number {
    const file = definition.site?.getFileName()
    const siblings = definitionsNamed(definition.kind, definition.name).filter(
      ({ site }) => site?.getFileName() === file,
    )
    if (siblings.length === 1) return 0

    return siblings.filter((each) => this.moduleOf(each) === this.moduleOf(definition)).indexOf(definition)
  }

  /** Whether two definitions are one extension. Two bundles may each have evaluated its module. */
  isSame(left: Definition, right: Definition): boolean {
    if (left === right) return true
    if (left.name !== right.name || left.kind !== right.kind) return false

    return this.moduleOf(left) === this.moduleOf(right) && this.ordinalOf(left) === this.ordinalOf(right)
  }

  #packed(hash: string): PackedBundle {
    if (!this.#bundles.has(hash)) this.#bundles.set(hash, this.#cache.read(hash))
    return this.#bundles.get(hash)!
  }

  #finderOf(hash: string): SourceFinder {
    if (!this.#finders.has(hash)) this.#finders.set(hash, new SourceFinder(this.#packed(hash).bundle))
    return this.#finders.get(hash)!
  }

  async #evaluate(module: PlannedModule): Promise<Exports> {
    const anchor = path.join(this.root, 'flow.js')
    const file = this.#cache.moduleOf(module.bundle)
    const url = pathToFileURL(file).href

    process.setSourceMapsEnabled(true)
    bindings.set(url, {
      require: createRequire(anchor),
      bind: (source: string) => bindTo(path.resolve(this.root, source)),
    })
    this.#hashOfUrl.set(url, module.bundle)
    if (!this.modules.some(({ entry }) => entry === module.entry)) this.modules.push(module)

    try {
      const loaders = (runAsScript(file, url) ?? (await importFrom(anchor)(url)).default) as Record<
        string,
        () => Promise<Exports>
      >
      return await loaders[module.entry]!()
    } catch (cause) {
      throw loadFailure(module.entry.replace(/^\.\//, ''), cause)
    }
  }
}

/** One of our own errors gains the user's line that raised it. */
function loadFailure(name: string, cause: unknown): TapflowError {
  if (!isTapflowError(cause))
    return new TapflowError('load-failed', `${name} failed to load: ${messageOf(cause)}`, { cause })
  if (cause.message.includes('\n  in ')) return cause

  const places = [...(cause.stack ?? '').matchAll(/^\s+at (?:.*?\()?(.*:\d+):\d+\)?$/gm)].map(([, place = '']) => place)
  const place = places.find((each) => !ENGINE_FILE.test(each) && !each.startsWith('node:'))
  const [summary = '', ...rest] = cause.message.split('\n  ')
  const where = place ? path.relative(process.cwd(), place) : name

  return new TapflowError(cause.code, summary, { where, hint: rest.join('\n  '), cause: cause.cause })
}

/** The `import.meta` and the `import()` of one source file. */
function bindTo(file: string): [meta: object, load: Importer] {
  const url = pathToFileURL(file).href
  const resolve = (specifier: string) =>
    packageNameOf(specifier)
      ? pathToFileURL(createRequire(originOf(specifier, file)).resolve(specifier)).href
      : new URL(specifier, url).href

  return [{ url, filename: file, dirname: path.dirname(file), resolve }, importerOf(file)]
}
