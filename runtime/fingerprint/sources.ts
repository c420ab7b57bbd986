// Follows imports from file to file. It goes by the stored sources alone: an earlier run's files may be long gone.

import { isBuiltin } from 'node:module'
import path from 'node:path'
import type { AnyNode } from 'acorn'
import type { Bundle, BundleSources } from '../load/bundle.js'
import { ENTRY_POINT } from '../load/entry-points.js'
import { filesMeantBy } from '../load/module-files.js'
import { isPnpInstalled, packageNameOf } from '../load/packages.js'
import { type Imported, SourceModule } from './source-module.js'
import { declaredValueOf, isNode, keyOf } from './syntax.js'

/** A piece of a source file. */
export interface Code {
  module: SourceModule
  node: AnyNode
}

/** What a name stands for: code, which is a `Program` for a whole module, or something that `module` takes from a package. */
export type Target = Code | (Imported & { module: SourceModule; node?: undefined })

/** An import that is left in a bundle. The functions that stand in for `require` and `import` there have such names. */
const LOADED = /(?:\bfrom |\bimport ?\(?|[rR]equire\w*\(|\$\w+\$\w* *\()"([^"\n]+)"/g

const stemOf = (file: string) => file.replace(/\.([cm]?[jt]s|[jt]sx|json)$/, '').replace(/\/index$/, '')

/** The source files of some bundles. */
export class Sources {
  /** The sources that are compiled only when a step loads them by name, as a thread's file is. */
  readonly deferred: ReadonlySet<string>
  readonly #loaded: string[]
  readonly #imports: NonNullable<Bundle['imports']>

  private constructor(
    /** By path from the root, in the order of those. */
    readonly modules: ReadonlyMap<string, SourceModule>,
    bundles: readonly BundleSources[],
  ) {
    const loaded = bundles.flatMap(({ code }) => Array.from(code.matchAll(LOADED), (match) => match[1]!))
    // Plug'n'Play's packages are bundled. They count by their versions all the same, as under npm.
    const installed = bundles.flatMap(({ sources }) => Object.keys(sources).filter(isPnpInstalled))
    this.#loaded = [...new Set([...loaded, ...installed])]
    this.#imports = bundles.flatMap(({ imports = [] }) => imports)

    const compiled = new Set(
      bundles.flatMap(({ sources, shared = sources, borrowed }) => Object.keys({ ...shared, ...borrowed })),
    )
    this.deferred = new Set([...modules.keys()].filter((file) => !compiled.has(file)))
  }

  /** Parses every source. */
  static async read(bundles: readonly BundleSources[]): Promise<Sources> {
    const texts = new Map(
      bundles.flatMap(({ sources }) => Object.entries(sources)).filter(([file]) => !isPnpInstalled(file)),
    )
    const modules = await Promise.all([...texts.keys()].sort().map((file) => SourceModule.read(file, texts.get(file)!)))

    return new Sources(new Map(modules.map((module) => [module.file, module])), bundles)
  }

  /** The declarations behind `name`, or behind `namespace.name`. Anything else has none. */
  resolve({ module, node }: Code, seen = new Set<unknown>()): Target[] {
    if (node.type === 'MemberExpression') {
      const name = keyOf(node)

      return this.resolve({ module, node: node.object }, seen).flatMap((target): Target[] => {
        if (name === undefined) return []
        if (!target.node) return [target.name === '*' ? { ...target, name } : target]

        return target.node.type === 'Program' ? (this.#exported(target.module, name, seen) ?? [target]) : []
      })
    }

    const imported = module.importOf(node)
    if (imported) return this.imported(module, imported, seen)

    const definitions = module.variableOf(node)?.defs.filter(({ type }) => type !== 'Parameter') ?? []
    return definitions.map((definition) => ({ module, node: definition.node as AnyNode }))
  }

  /** The one value that a name was declared with, through any other names. Anything else is its own value. */
  follow(code: Code): Code {
    const seen = new Set<AnyNode>()
    let last = code

    while (!seen.has(last.node)) {
      seen.add(last.node)

      const [target, other] = this.resolve(last)
      const node = target?.node && !other ? declaredValueOf(target.node) : undefined
      if (node) last = { module: target!.module, node }
    }

    return last
  }

  /** The name that tapflow exports something under, where it is one of its exports. */
  apiNameOf(code: Code): string | undefined {
    const [target] = this.resolve(this.follow(code))
    return target && !target.node && ENTRY_POINT.test(target.specifier) ? target.name : undefined
  }

  /** What an import gives. */
  imported(from: SourceModule, { specifier, name }: Imported, seen = new Set<unknown>()): Target[] {
    const whole = (module: SourceModule): Target[] => [{ module, node: module.program }]
    const named = (module: SourceModule) => (name === '*' ? undefined : this.#exported(module, name, seen))

    const found = this.fileFor(from, specifier)
    if (found) return named(found) ?? whole(found)

    const outside = { module: from, specifier, name }
    if (this.deferred.has(from.file) || this.#isOutside(specifier) || this.isAddon(from, specifier)) return [outside]

    // An alias or a link led to it, and no run has recorded where. So each file that it may have been counts.
    const others = [...this.modules.values()].filter((module) => module !== from)
    const tail = `/${stemOf(specifier)
      .split('/')
      .at(-1)!
      .replace(/^[@#~$]/, '')}`
    const alike = others.filter(({ file }) => `/${stemOf(file)}`.endsWith(tail))
    const exporting = (alike.length > 0 ? alike : others).flatMap((module) => named(module) ?? [])
    if (exporting.length > 0) return exporting

    const elsewhere = others.flatMap((module) => (module.exports.has(name) ? (named(module) ?? []) : []))
    return [outside, ...elsewhere, ...(alike.length > 0 ? alike : others).flatMap(whole)]
  }

  /** The source that a specifier names, where it is relative or its bundle has recorded that. */
  fileFor(from: SourceModule, specifier: string): SourceModule | undefined {
    const recorded = this.#imports.find(([importer, written]) => importer === from.file && written === specifier)
    if (recorded) return this.modules.get(recorded[2])

    return specifier.startsWith('.') ? this.moduleAt(path.join(path.dirname(from.file), specifier)) : undefined
  }

  /** The source that a path from the root stands for, with or without its extension. */
  moduleAt(place: string): SourceModule | undefined {
    const names = filesMeantBy(place.replace(/[\\/]$/, '')).map((each) => each.replaceAll(path.sep, '/'))
    return names.map((name) => this.modules.get(name)).find(Boolean)
  }

  /** Whether a specifier names one of the project's native addons. */
  isAddon(from: SourceModule, specifier: string): boolean {
    const addon = path.posix.join(path.posix.dirname(from.file), specifier).replace(/(\.node)?$/, '.node')
    return specifier.startsWith('.') && this.#loaded.some((each) => path.posix.normalize(each) === addon)
  }

  /** What a module exports under a name, if it does. */
  exported(module: SourceModule, name: string): Target[] | undefined {
    return this.#exported(module, name, new Set())
  }

  #exported(module: SourceModule, name: string, outer: ReadonlySet<unknown>): Target[] | undefined {
    const visit = `${name} ${module.file}`
    if (outer.has(visit)) return undefined

    const seen = new Set(outer).add(visit)
    const own = module.exports.get(name)
    if (isNode(own)) return module.variableOf(own) ? this.resolve({ module, node: own }, seen) : [{ module, node: own }]
    if (own) return this.imported(module, own, seen)

    const found = module.exportsAllOf.flatMap((specifier) => this.imported(module, { specifier, name }, seen))
    const declared = found.filter(({ node }) => node && node.type !== 'Program')
    const best = declared.length > 0 ? declared : found

    return best.length > 0 ? best : undefined
  }

  /** Whether the bundles leave an import to Node. */
  #isOutside(specifier: string): boolean {
    if (ENTRY_POINT.test(specifier) || isBuiltin(specifier) || this.modules.size === 1) return true

    // A path in a package may have gained its extension, and a package that the root cannot see goes by its folder.
    const name = packageNameOf(specifier)
    const isIt = (each: string) =>
      each === specifier || stemOf(each) === specifier || each.includes(`node_modules/${name}/`)

    return this.#loaded.some((each) => isIt(each) && !this.modules.has(each))
  }
}
