// Follows imports from file to file. It goes by the stored sources alone: an earlier run's files may be long gone.
import { isBuiltin } from 'node:module'
import path from 'node:path'
import type { AnyNode } from 'acorn'
import type { Bundle } from '../../core/load/bundle.js'
import { packageNameOf } from '../../core/load/packages.js'
import { type Imported, SourceModule } from './source-module.js'
import { filesMeantBy } from './specifiers.js'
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
  readonly #loaded: string[]

  private constructor(
    /** By path from the root, in the order of those. */
    readonly modules: ReadonlyMap<string, SourceModule>,
    compiled: readonly string[],
  ) {
    const loaded = compiled.flatMap((code) => Array.from(code.matchAll(LOADED), (match) => match[1]!))
    this.#loaded = [...new Set(loaded)]
  }

  /** Parses every source. */
  static async read(bundles: readonly Pick<Bundle, 'sources' | 'code'>[]): Promise<Sources> {
    const texts = new Map(bundles.flatMap(({ sources }) => Object.entries(sources)))
    const modules = await Promise.all([...texts.keys()].sort().map((file) => SourceModule.read(file, texts.get(file)!)))

    return new Sources(
      new Map(modules.map((module) => [module.file, module])),
      bundles.map(({ code }) => code),
    )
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
    return target && !target.node && target.specifier === 'tapflow' ? target.name : undefined
  }

  /** What an import gives. */
  imported(from: SourceModule, { specifier, name }: Imported, seen = new Set<unknown>()): Target[] {
    const whole = (module: SourceModule): Target[] => [{ module, node: module.program }]
    const named = (module: SourceModule) => (name === '*' ? undefined : this.#exported(module, name, seen))

    const found = this.fileFor(from, specifier)
    if (found) return named(found) ?? whole(found)

    const outside = { module: from, specifier, name }
    if (this.#isOutside(specifier)) return [outside]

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

  /** The source that a relative specifier names. */
  fileFor(from: SourceModule, specifier: string): SourceModule | undefined {
    if (!specifier.startsWith('.')) return undefined

    const place = path.posix.join(path.posix.dirname(from.file), specifier).replace(/\/$/, '')
    const file = filesMeantBy(place).find((each) => this.modules.has(path.posix.normalize(each)))
    return file === undefined ? undefined : this.modules.get(path.posix.normalize(file))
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
    if (specifier === 'tapflow' || isBuiltin(specifier) || this.modules.size === 1) return true

    // A path in a package may have gained its extension, and a package that the root cannot see goes by its folder.
    const name = packageNameOf(specifier)
    const isIt = (each: string) =>
      each === specifier || stemOf(each) === specifier || each.includes(`node_modules/${name}/`)

    return this.#loaded.some((each) => isIt(each) && !this.modules.has(each))
  }
}
