// What each bundled file has in place of its own `import.meta`, `import()` and `require`.

import fs from 'node:fs'
import type Module from 'node:module'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { codeOf } from '../../core/errors.js'
import { decodeText } from '../text/decode.js'
import { nodeRequireFrom } from './adapt-node.js'
import { ENTRY_POINT, runningApi } from './entry-points.js'
import type { FrozenSources } from './frozen-sources.js'
import type { Importer } from './import-from.js'
import { importerOf, originOf } from './import-paths.js'
import { CODE_FILE, isPath, sourceName, TYPESCRIPT } from './module-files.js'
import { packageNameOf } from './packages.js'
import { requireSource } from './require-source.js'

/** What the bindings need of the loader. */
export interface LocalModules {
  readonly root: string
  /** The file that this thread or process was started from, if it is one of the project's. */
  readonly mainFile: string | undefined
  readonly frozen: FrozenSources
  /** Evaluates a file, with the modules that are loaded already. */
  importFile(file: string): ReturnType<Importer>
  /** The `require` of a file that a loaded bundle has. */
  requirerOf(file: string): (() => unknown) | undefined
}

/** How Node fails on an alias of tsconfig.json, and on a name that leads to TypeScript. */
const UNKNOWN_TO_NODE = ['ERR_MODULE_NOT_FOUND', 'ERR_UNKNOWN_FILE_EXTENSION', 'ERR_UNSUPPORTED_DIR_IMPORT']

/** The bindings of a project's files. */
export class SourceBindings {
  readonly #required = new Map<string, Module>()

  constructor(readonly modules: LocalModules) {}

  metaOf(file: string): object {
    const url = pathToFileURL(file).href
    const resolve = (specifier: string) =>
      packageNameOf(specifier)
        ? pathToFileURL(nodeRequireFrom(originOf(specifier, file)).resolve(specifier)).href
        : new URL(specifier, url).href

    return { url, filename: file, dirname: path.dirname(file), main: file === this.modules.mainFile, resolve }
  }

  importerOf(file: string): Importer {
    const nodeImport = importerOf(file)

    return async (given, options) => {
      const specifier = String(given)
      const local = this.#find(specifier, file)
      if (local && this.#isOurs(local, options)) return this.modules.importFile(local)

      try {
        return await nodeImport(local ? pathToFileURL(local).href : specifier, options)
      } catch (error) {
        if (local || isPath(specifier) || !UNKNOWN_TO_NODE.includes(codeOf(error) ?? '')) throw error

        const found = await (await import('./build.js')).resolveImport(specifier, path.dirname(file))
        if (found && this.#isOurs(found, options)) return this.modules.importFile(found)
        throw error
      }
    }
  }

  requireOf(file: string): NodeJS.Require {
    const nodeRequire = nodeRequireFrom(file)

    const require = (specifier: string) => {
      if (ENTRY_POINT.test(specifier)) return runningApi()

      const local = this.#find(specifier, file)
      const requirer = local && this.modules.requirerOf(local)
      if (requirer) return requirer()

      return local && this.needsCompiling(local) ? this.#requireSource(local) : nodeRequire(specifier)
    }

    const resolve = (specifier: string, options?: { paths?: string[] }) => {
      const local = options?.paths ? undefined : this.#find(specifier, file)
      return local && this.needsCompiling(local) ? local : nodeRequire.resolve(specifier, options)
    }

    return Object.assign(require, nodeRequire, { resolve: Object.assign(resolve, nodeRequire.resolve) })
  }

  /** Whether Node could not load a file, or would load another text than the run's. */
  needsCompiling(file: string): boolean {
    return TYPESCRIPT.test(file) || this.modules.frozen.textOf(file) !== undefined
  }

  /** Plain JavaScript is left to Node outside the project, and so is JSON that is imported as Node wants it. */
  #isOurs(file: string, options: ImportCallOptions | undefined): boolean {
    if (this.needsCompiling(file)) return true
    if (/^\.\.\/|(^|\/)node_modules\//.test(sourceName(this.modules.root, file))) return false

    return CODE_FILE.test(file) || (file.endsWith('.json') && !options)
  }

  /** A URL with a query asks Node for a fresh copy, and so stands for no file. */
  #find(specifier: string, from: string): string | undefined {
    const isUrl = /^file:[^?#]*$/.test(specifier)
    if (!isUrl && !isPath(specifier)) return undefined

    return this.modules.frozen.find(isUrl ? fileURLToPath(specifier) : path.resolve(path.dirname(from), specifier))
  }

  #requireSource(file: string): unknown {
    if (!this.#required.has(file)) {
      const text = this.modules.frozen.textOf(file) ?? decodeText(fs.readFileSync(file))
      requireSource(file, text, { meta: this.metaOf(file), require: this.requireOf(file) }, this.#required)
    }

    return this.#required.get(file)!.exports
  }
}
