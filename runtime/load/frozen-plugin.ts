// Builds what a step loads as it runs from the sources that its run began with, whatever is on disk by now.
import path from 'node:path'
import type { Plugin } from 'esbuild'
import { type BuildScope, loadText } from './bundle-plugin.js'
import type { FrozenSources } from './frozen-sources.js'
import { isPath, SOURCE_FILE } from './module-files.js'

const RESOLVING = Symbol('resolving')

/** Goes before `bundlePlugin`. */
export function frozenPlugin(scope: BuildScope, frozen: FrozenSources): Plugin {
  return {
    name: 'tapflow-frozen',
    setup(build) {
      build.onResolve({ filter: /./ }, async ({ path: specifier, kind, importer, resolveDir, pluginData }) => {
        if (pluginData || kind === 'require-resolve') return undefined

        const byPath = () => (isPath(specifier) ? frozen.find(path.resolve(resolveDir, specifier)) : undefined)
        const file = frozen.importOf(importer, specifier) ?? byPath()
        if (!file) return undefined

        // esbuild applies tsconfig.json only to the files that it finds itself.
        const found = await build.resolve(specifier, { kind, importer, resolveDir, pluginData: RESOLVING })
        return found.path === file ? undefined : { path: file }
      })

      build.onLoad({ filter: SOURCE_FILE, namespace: 'file' }, ({ path: file }) => {
        const text = frozen.textOf(file)
        return text === undefined ? undefined : loadText(scope, file, text)
      })
    },
  }
}
