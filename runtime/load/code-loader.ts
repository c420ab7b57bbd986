import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { isTapflowError, messageOf, TapflowError } from '../../core/errors.js'
import { type Definition, definitionsNamed } from '../../core/extensions/definition.js'
import type { PlannedModule } from '../../core/plan/plan.js'
import { ENGINE_FILE } from '../../core/task-error.js'
import type { Blobs } from '../store/blobs.js'
import { type Bundle, BundleCache, type SharedModules, unpackBundle } from './bundle.js'
import { entryPointHint } from './entry-points.js'
import { OpenBundles } from './open-bundles.js'
import { SourceFinder } from './source-finder.js'

/** What a module exports. */
export type Exports = Record<string, unknown>

export { setImportPaths } from './import-paths.js'

const ENGINE_FOLDER = path.dirname(fileURLToPath(import.meta.url))

/** Loads a project's TypeScript, and remembers what it has loaded, so that a worker can load the very same. */
export class CodeLoader {
  /** What has been loaded, in order. */
  readonly modules: PlannedModule[] = []
  readonly #cache: BundleCache
  readonly #open: OpenBundles
  readonly #bundleOfEntry = new Map<string, string>()
  readonly #finders = new Map<string, SourceFinder>()
  /** What the copies that have been adopted so far offer to the next. */
  readonly #sharedByCopies: SharedModules = {}

  constructor(readonly root: string) {
    this.#cache = new BundleCache(root)
    this.#open = new OpenBundles(this.#cache)
  }

  /** What `load` calls a file. */
  entryOf(file: string): string {
    return `./${path.relative(this.root, file).replaceAll(path.sep, '/')}`
  }

  /** Puts modules into one bundle. A file that a module which has been loaded imports too is shared with it. */
  async prepare(entries: readonly string[]): Promise<void> {
    const missing = [...new Set(entries)].filter((entry) => !this.#bundleOfEntry.has(entry))
    if (missing.length === 0) return

    // A worker is sure to have only the bundles that the plan names.
    const offered = this.#open.offeredBy((hash) => this.modules.some(({ bundle }) => bundle === hash))
    const packed = await this.#cache.bundle(missing, { offered })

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

    if (!this.#cache.has(hash)) this.#cache.install(unpackBundle((await blobs()).get(hash).bytes))

    return this.#evaluate(module)
  }

  /** Makes a bundle ready for `restore`, with its sources in a copy of the project's root. Returns its new hash. */
  async adoptCopy(bundle: Bundle, entries: readonly string[], copyRoot: string): Promise<string> {
    const copy = await this.#cache.bundleCopy(bundle, entries, copyRoot, this.#sharedByCopies)
    Object.assign(this.#sharedByCopies, copy.bundle.shared)

    return copy.hash
  }

  /** Puts these modules' bundles into the store, and returns their hashes. */
  keep(modules: readonly PlannedModule[], blobs: Blobs): string[] {
    const hashes = [...new Set(modules.map(({ bundle }) => bundle))]

    for (const hash of hashes) {
      blobs.put({ codec: 'json', bytes: this.#cache.get(hash).bytes }, this.#cache.get(hash).hash)
    }

    return hashes
  }

  /** The folder of the project's compiled code, where other caches may lie too. There is none until code is loaded. */
  get cacheFolder(): string | undefined {
    return this.modules.length > 0 ? this.#cache.folder : undefined
  }

  /** Where to cache what has been worked out from the last loaded module. */
  cacheFile(extension: string): string | undefined {
    const last = this.modules.at(-1)
    return last && this.#cache.derivedFileOf(last.bundle, extension)
  }

  /** Finds loaded code in the user's own files. */
  get finders(): SourceFinder[] {
    return [...this.#open.hashOfUrl.values()].reverse().map((hash) => this.#finderOf(hash))
  }

  /** The file that defined an extension, as a path from the root. A built-in has none. */
  sourceOf({ site }: Definition): string | undefined {
    const location = site?.getFileName() ?? ''
    const hash = this.#open.hashOfUrl.get(location)
    const bundled = hash && this.#finderOf(hash).fileAt(site!.getLineNumber()! - 1, site!.getColumnNumber()! - 1)

    const file = location.startsWith('file:') ? fileURLToPath(location) : location
    return path.dirname(file) === ENGINE_FOLDER ? undefined : bundled || this.entryOf(file)
  }

  /** The module that defined an extension: `tapflow`, a path inside a package, or a path from the root. */
  moduleOf(definition: Definition): string {
    return this.sourceOf(definition)?.replace(/^(.*\/)?node_modules\/|^\.\//, '') ?? 'tapflow'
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

  #finderOf(hash: string): SourceFinder {
    if (!this.#finders.has(hash)) this.#finders.set(hash, new SourceFinder(this.#cache.get(hash).bundle))
    return this.#finders.get(hash)!
  }

  async #evaluate(module: PlannedModule): Promise<Exports> {
    if (!this.modules.some(({ entry }) => entry === module.entry)) this.modules.push(module)

    try {
      const loaders = await this.#open.open(module.bundle)
      return await loaders[module.entry]!()
    } catch (cause) {
      throw loadFailure(module.entry.replace(/^\.\//, ''), cause)
    }
  }
}

/** One of our own errors gains the user's line that raised it. */
function loadFailure(name: string, cause: unknown): TapflowError {
  if (!isTapflowError(cause))
    return new TapflowError('load-failed', `${name} failed to load: ${messageOf(cause)}`, {
      cause,
      hint: entryPointHint(messageOf(cause)),
    })
  if (cause.message.includes('\n  in ')) return cause

  const places = [...(cause.stack ?? '').matchAll(/^\s+at (?:.*?\()?(.*:\d+):\d+\)?$/gm)].map(([, place = '']) => place)
  const place = places.find((each) => !ENGINE_FILE.test(each) && !each.startsWith('node:'))
  const [summary = '', ...rest] = cause.message.split('\n  ')
  const where = place ? path.relative(process.cwd(), place) : name

  return new TapflowError(cause.code, summary, { where, hint: rest.join('\n  '), cause: cause.cause })
}
