// Builds a project's code from a copy of its sources. Each file keeps its place in the project, even where it has been
// deleted there, so that packages, tsconfig.json and `import.meta` mean what they meant.
import fs from 'node:fs'
import path from 'node:path'
import type { Plugin } from 'esbuild'
import { isFile } from '../system/files.js'
import { type BuildScope, loadSource } from './bundle-plugin.js'
import { SOURCE_FILE } from './module-files.js'

const RESOLVING = Symbol('resolving')

/** Goes before `bundlePlugin`. `copyRoot` is the copy of the project's root. */
export function copyPlugin(scope: BuildScope, copyRoot: string): Plugin {
  const copyOf = (file: string) => path.join(copyRoot, path.relative(scope.root, file))

  return {
    name: 'tapflow-copy',
    setup(build) {
      build.onResolve({ filter: /^\.\.?(\/|$)/ }, async ({ path: specifier, kind, resolveDir, pluginData }) => {
        if (pluginData === RESOLVING) return undefined

        const from = (folder: string) => build.resolve(specifier, { kind, resolveDir: folder, pluginData: RESOLVING })
        const [copy, original] = await Promise.all([from(copyOf(resolveDir)), from(resolveDir)])
        if (!copy.path) return undefined

        // esbuild applies tsconfig.json only to the files that it finds itself.
        const place = path.join(scope.root, path.relative(fs.realpathSync(copyRoot), copy.path))
        return original.path === place ? undefined : { path: place }
      })

      build.onLoad({ filter: SOURCE_FILE, namespace: 'file' }, ({ path: file }) =>
        isFile(copyOf(file)) ? loadSource(scope, file, copyOf(file)) : undefined,
      )
    },
  }
}
