// A `require` with a computed name cannot wait for a bundle to be built, so it compiles one file at a time.
import Module from 'node:module'
import path from 'node:path'
import { nodeRequireFrom } from './adapt-node.js'

interface Compilable {
  exports: unknown
  _compile(code: string, file: string): void
}

/** What a source sees of itself. */
interface SourceContext {
  meta: object
  require: NodeJS.Require
}

/** Evaluates a source as CommonJS. `modules` has those that have been, or are being, evaluated. */
export function requireSource(file: string, text: string, context: SourceContext, modules: Map<string, Module>): void {
  const module = new Module(file)
  const compilable = module as unknown as Compilable
  modules.set(file, module)

  try {
    if (file.endsWith('.json')) module.exports = JSON.parse(text)
    else Object.assign(compilable, { context })._compile(compile(file, text), file)
  } catch (error) {
    modules.delete(file)
    throw error
  }
}

function compile(file: string, text: string): string {
  const { buildSync }: typeof import('esbuild') = nodeRequireFrom(import.meta.url)('esbuild')
  const folder = path.dirname(file)

  const { outputFiles } = buildSync({
    stdin: { contents: text, resolveDir: folder, sourcefile: file, loader: file.endsWith('x') ? 'tsx' : 'ts' },
    absWorkingDir: folder,
    write: false,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    supported: { 'dynamic-import': false },
    sourcemap: 'inline',
    logLevel: 'silent',
    define: { 'import.meta': '$meta' },
    banner: { js: `'use strict'; const $meta = module.context.meta; require = module.context.require;` },
  })

  return outputFiles[0]!.text
}
