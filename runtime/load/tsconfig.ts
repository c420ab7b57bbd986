// esbuild reads tsconfig.json by itself, and tells neither which files it read nor what they said.
import fs from 'node:fs'
import path from 'node:path'
import { parse } from 'jsonc-parser'
import { foldersUp } from '../system/files.js'
import { decodeText } from '../text/decode.js'
import { isPath } from './module-files.js'
import { findPackage, packageNameOf, readManifest, usesPnp } from './packages.js'
import type { Watched } from './watched.js'

/** The compiler options that the loader must know, each with the file that sets it. */
type CompilerOptions = Record<string, { value: unknown; file: string } | undefined>

/** The tsconfig.json of each folder, with its bases. */
export class Tsconfigs {
  readonly #ofFolder = new Map<string, CompilerOptions>()

  constructor(readonly watched: Watched) {}

  /** The options for the files of a folder. */
  optionsIn(folder: string): CompilerOptions {
    if (!this.#ofFolder.has(folder)) {
      const file = foldersUp(folder)
        .flatMap((each) => ['tsconfig.json', 'jsconfig.json'].map((name) => path.join(each, name)))
        .find((each) => this.watched.add('text', each))

      this.#ofFolder.set(folder, file ? this.#read(file, path.dirname(file), []) : {})
    }

    return this.#ofFolder.get(folder)!
  }

  /** The tsconfig that asks for decorator metadata for the files of a folder, if one does. */
  askingForMetadata(folder: string): string | undefined {
    const { emitDecoratorMetadata: emit, experimentalDecorators: legacy } = this.optionsIn(folder)
    return emit?.value === true && legacy?.value === true ? emit.file : undefined
  }

  #read(file: string, configFolder: string, extending: readonly string[]): CompilerOptions {
    if (extending.includes(file)) return {}

    const text = decodeText(fs.readFileSync(file)).replace(/\$\{configDir\}/g, () =>
      JSON.stringify(configFolder).slice(1, -1),
    )
    const { extends: bases, compilerOptions } = parse(text, [], { allowTrailingComma: true }) ?? {}

    const inherited = [bases]
      .flat()
      .flatMap((base) => (typeof base === 'string' && this.#findBase(base, path.dirname(file))) || [])
      .map((base) => this.#read(fs.realpathSync(base), configFolder, [...extending, file]))
    const own = Object.entries(compilerOptions ?? {}).map(([name, value]) => [name, { value, file }])

    return Object.assign({}, ...inherited, Object.fromEntries(own))
  }

  #findBase(base: string, from: string): string | undefined {
    const places = isPath(base) ? [path.resolve(from, base)] : this.#inPackages(base, from)

    return places
      .flatMap((place) => [place, `${place}.json`, path.join(place, 'tsconfig.json')])
      .find((file) => this.watched.add('place', file) === 'file' && this.watched.add('text', file))
  }

  #inPackages(base: string, from: string): string[] {
    const name = packageNameOf(base) ?? base
    const subpath = `.${base.slice(name.length)}`

    const places = usesPnp(from)
      ? [findPackage(name, from) ?? []].flat()
      : foldersUp(from).map((folder) => path.join(folder, 'node_modules', name))

    return places.flatMap((place) => {
      if (!this.watched.add('text', path.join(place, 'package.json'))) return [path.join(place, subpath)]

      const { exports, tsconfig } = readManifest(place) ?? {}
      const named = subpath === '.' && typeof tsconfig === 'string' ? [tsconfig] : []
      return [...targetsOf(exports, subpath), ...named, subpath].map((target) => path.join(place, target))
    })
  }
}

/** Where `paths`, `imports` or `exports` may lead a name, under any condition. */
export function targetsOf(mapping: unknown, name: string): string[] {
  if (typeof mapping !== 'object' || mapping === null) return name === '.' ? stringsIn(mapping) : []

  return Object.entries(mapping).flatMap(([key, targets]) => {
    const [head = '', tail] = key.split('*')
    // The keys of a package's only export are conditions.
    if (tail === undefined) return key === name || (name === '.' && !key.startsWith('.')) ? stringsIn(targets) : []
    if (!name.startsWith(head) || !name.endsWith(tail)) return []

    const middle = name.slice(head.length, name.length - tail.length)
    return stringsIn(targets).map((target) => target.replaceAll('*', () => middle))
  })
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : []
}
