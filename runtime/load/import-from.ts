import Module from 'node:module'

/** `import()`, as some file would have it. */
export type Importer = (specifier: string, options?: ImportCallOptions) => Promise<Record<string, unknown>>

interface Compilable {
  exports: Importer
  _compile(code: string, file: string): void
}

const importers = new Map<string, Importer>()

/** An `import()` that resolves from this file, which need not exist. Node has no stable way to ask for one. */
export function importFrom(file: string): Importer {
  if (!importers.has(file)) {
    const module = new Module(file) as unknown as Compilable
    module._compile('module.exports = (specifier, options) => import(specifier, options)', file)
    importers.set(file, module.exports)
  }

  return importers.get(file)!
}
