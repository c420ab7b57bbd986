// The bundles that a process has evaluated, and what their code asks of tapflow as it runs.
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { type AdaptedModule, adaptNode, nodeRequireFrom, type ScriptHost } from './adapt-node.js'
import { type BundleCache, MODULES, type SharedModules } from './bundle.js'
import type { Exports } from './code-loader.js'
import { refuseMetadata, type SourcePlace } from './decorator-metadata.js'
import { FrozenSources } from './frozen-sources.js'
import { importFrom } from './import-from.js'
import { relativeSpecifier, sourceName } from './module-files.js'
import { type LocalModules, SourceBindings } from './source-bindings.js'

/** What a thread or a process that starts from one of the project's files is told. */
export interface Script {
  root: string
  file: string
  /** The JSON files of the bundles whose sources it uses. */
  bundles: string[]
}

/** A module with top-level `await` has no `require`. */
type Loaders = [importIt: () => Promise<Exports>, requireIt?: () => unknown]

/** A bundle's default export. One of tapflow 0.1.0 has its entries only. */
type Opened = Record<string, () => Promise<Exports>> & { [MODULES]?: Record<string, Loaders> }

// Each bundle finds its way back to its project here, by its own URL.
const globals = globalThis as Record<symbol, unknown>
globals[Symbol.for('tapflow.bundles')] ??= new Map()
const bindings = globals[Symbol.for('tapflow.bundles')] as Map<string, unknown>

/** One project's evaluated bundles, which share their modules. */
export class OpenBundles implements LocalModules, ScriptHost {
  /** Of each bundle that has been opened, in order. */
  readonly hashOfUrl = new Map<string, string>()
  mainFile: string | undefined
  readonly #modules = new Map<string, { hash: string; loaders: Loaders }>()
  readonly #awaited = new Map<string, Exports>()
  readonly #sources = new SourceBindings(this)
  /** The bundles of the process that started this one. */
  #inherited: string[] = []
  #building: Promise<unknown> = Promise.resolve()

  constructor(readonly cache: BundleCache) {}

  get root(): string {
    return this.cache.root
  }

  get frozen(): FrozenSources {
    const bundles = this.#hashes.map((hash) => this.cache.get(hash).bundle)
    return new FrozenSources(this.root, bundles)
  }

  /** The bundles whose sources are at hand. The cache may have been emptied. */
  get #hashes(): string[] {
    return [...this.#inherited, ...this.hashOfUrl.values()].filter((hash) => this.cache.knows(hash))
  }

  /** The modules that a new bundle may borrow from some of the open ones. */
  offeredBy(isLender: (hash: string) => boolean): SharedModules {
    const offered = [...this.#modules].filter(([, { hash }]) => isLender(hash))
    return Object.fromEntries(offered.map(([name, { loaders }]) => [name, loaders[1] ? 'sync' : 'async']))
  }

  /** Evaluates a bundle, and none of its modules yet. Resolves to a function for each entry that does that. */
  async open(hash: string): Promise<Opened> {
    const anchor = path.join(this.root, 'flow.js')
    const url = pathToFileURL(this.cache.moduleOf(hash)).href

    process.setSourceMapsEnabled(true)
    bindings.set(url, this.#bindingsOf(hash, anchor))
    this.hashOfUrl.set(url, hash)

    const opened = (await importFrom(anchor)(url)).default as Opened
    for (const [name, loaders] of Object.entries(opened[MODULES] ?? {})) {
      if (!this.#modules.has(name)) this.#modules.set(name, { hash, loaders })
    }

    return opened
  }

  async importFile(file: string): Promise<Exports> {
    const name = sourceName(this.root, file)

    if (!this.#modules.has(name)) {
      // One at a time, so that two files which are asked for at once share what both import.
      const built = this.#building.then(() => (this.#modules.has(name) ? undefined : this.#openFile(file)))
      this.#building = built.catch(() => {})
      await built
    }

    return this.#modules.get(name)!.loaders[0]()
  }

  requirerOf(file: string): (() => unknown) | undefined {
    return this.#modules.get(sourceName(this.root, file))?.loaders[1]
  }

  requireOf(file: string): NodeJS.Require | undefined {
    return this.#sources.needsCompiling(file) ? this.#sources.requireOf(file) : undefined
  }

  scriptFor(named: string): string | undefined {
    const file = this.frozen.find(named)
    if (!file || !this.#sources.needsCompiling(file)) return undefined

    const script: Script = { root: this.root, file, bundles: this.#hashes.map((hash) => this.cache.jsonFileOf(hash)) }
    return JSON.stringify(script)
  }

  /** Evaluates the file that this thread or process was started from. */
  async runScript({ file, bundles }: Script): Promise<void> {
    this.mainFile = file
    this.#inherited = bundles.map((each) => this.cache.readFile(each).hash)

    await this.importFile(file)
  }

  async #openFile(file: string): Promise<void> {
    const earlier = { offered: this.offeredBy(() => true), frozen: this.frozen }
    await this.open((await this.cache.bundle([relativeSpecifier(this.root, file)], earlier)).hash)
  }

  /** What a bundle's code calls `$tapflow`. Stored bundles use these names. */
  #bindingsOf(hash: string, anchor: string): object {
    const fileOf = (source: string) => path.resolve(this.root, source)
    const sources = this.#sources

    return {
      require: nodeRequireFrom(anchor),
      bind: (source: string) => [sources.metaOf(fileOf(source)), sources.importerOf(fileOf(source))],
      requireFrom: (source: string) => sources.requireOf(fileOf(source)),
      evaluate: async (name: string) => this.#awaited.set(name, await this.#modules.get(name)!.loaders[0]()),
      borrow: (name: string) => this.#awaited.get(name) ?? this.#modules.get(name)!.loaders[1]!(),

      adapt: (names: AdaptedModule[]) => {
        // Its sources are read now, since the cache may be emptied before a step needs them.
        this.cache.get(hash)
        adaptNode(names, this)
      },

      refuseMetadata: (decorators: unknown[], places: SourcePlace[], tsconfig: string) => {
        refuseMetadata(decorators, places, tsconfig, (source) => this.frozen.textOf(fileOf(source)))
        return decorators
      },
    }
  }
}
