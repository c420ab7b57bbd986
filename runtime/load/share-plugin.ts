// A process may load several bundles: the project's plugins, the flow, what a mutator adds, what a step imports by a
// computed name. Each module is evaluated by the first bundle that has it, and the later ones borrow it from there.
import type { Metafile, Plugin } from 'esbuild'
import type { SharedModules } from './bundle.js'
import type { BuildScope } from './bundle-plugin.js'
import { sourceName } from './module-files.js'

/** Goes before the plugins that load. It puts a stand-in with live bindings in the place of each borrowed module. */
export function sharePlugin(scope: BuildScope, borrowed: SharedModules, { inputs }: Metafile): Plugin {
  const borrow = (name: string) => `$tapflow.borrow(${JSON.stringify(name)})`

  return {
    name: 'tapflow-share',
    setup(build) {
      build.onResolve({ filter: /^tapflow-(borrow|await):/ }, ({ path: specifier }) => {
        const colon = specifier.indexOf(':')
        return { namespace: specifier.slice(0, colon), path: specifier.slice(colon + 1) }
      })

      build.onLoad({ filter: /./, namespace: 'tapflow-borrow' }, ({ path: name }) => ({
        contents: `module.exports = ${borrow(name)}`,
      }))
      build.onLoad({ filter: /./, namespace: 'tapflow-await' }, ({ path: name }) => ({
        contents: `await $tapflow.evaluate(${JSON.stringify(name)})`,
      }))

      build.onLoad({ filter: /./, namespace: 'file' }, ({ path: file, suffix, with: attributes }) => {
        const name = sourceName(scope.root, file)
        if (!Object.hasOwn(borrowed, name) || suffix || Object.keys(attributes).length > 0) return undefined
        if (inputs[name]?.format !== 'esm') return { contents: `module.exports = ${borrow(name)}` }

        const lines = [
          borrowed[name] === 'async' && `import ${JSON.stringify(`tapflow-await:${name}`)}`,
          `export * from ${JSON.stringify(`tapflow-borrow:${name}`)}`,
          /\bexport\s+default\b|\bdefault\s*(,|\}|from\b)/.test(scope.sources.get(file)!) &&
            `export default ${borrow(name)}.default`,
        ]

        return { contents: lines.filter(Boolean).join('\n') }
      })
    },
  }
}
