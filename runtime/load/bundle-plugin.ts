// Decides, for each import of a flow, what goes into the bundle. The project's own files do, and so do packages that
// Node could not load: those of plain TypeScript, those with no tapflow in reach, and those of Yarn's Plug'n'Play.
// Other packages stay outside, so that native addons and files beside them keep working.
import fs from 'node:fs'
import { isBuiltin } from 'node:module'
import path from 'node:path'
import type { Loader, OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from 'esbuild'
import { foldersUp, isFile } from '../system/files.js'
import { decodeText } from '../text/decode.js'
import { ENTRY_POINT } from './entry-points.js'
import type { FrozenSources } from './frozen-sources.js'
import { relativeSpecifier, SOURCE_FILE, TYPESCRIPT } from './module-files.js'
import { checkPeerRange, findPackage, lacksTapflow, packageNameOf, readManifest, usesPnp } from './packages.js'
import type { Tsconfigs } from './tsconfig.js'
import type { Watched } from './watched.js'

/** What one build needs to know, and what it finds out. */
export interface BuildScope {
  root: string
  /** Where the bundle will lie. */
  cacheFolder: string
  /** The exports of each entry point of `tapflow`. */
  apiNames: Record<string, readonly string[]>
  /** Set where the sources are those that a run has stored. */
  frozen?: FrozenSources
  /** The text of each file that went in, by its full path. */
  sources: Map<string, string>
  /** What else could change the result. */
  watched: Watched
  tsconfigs: Tsconfigs
}

/** Each export stands alone, so that a bundle has only those that it uses. */
function apiModule({ apiNames, frozen }: BuildScope, specifier: string): string {
  // A stored source cannot be edited when a name moves to another entry point.
  const names = frozen ? Object.values(apiNames).flat() : apiNames[specifier]!
  const exports = names.map((name) => `export const ${name} = /* @__PURE__ */ fromApi('${name}')`)
  return [`const fromApi = (name) => globalThis[Symbol.for('tapflow.api')][name]`, ...exports].join('\n')
}

const LOADERS: Record<string, Loader> = {
  ts: 'ts',
  mts: 'ts',
  cts: 'ts',
  tsx: 'tsx',
  jsx: 'jsx',
  json: 'json',
  txt: 'text',
}
const RESOLVING = Symbol('resolving')

/**
 * For a name that starts with a path and goes on with a variable, esbuild would bundle every file that fits, and find no
 * other. This in front of the name keeps it from that. Linking takes it out again, from strings too.
 */
export const COMPUTED_MARK = '$computed$ || '
const COMPUTED_PATH = /\b(?:import|require)\s*\(\s*(?:\/\*.*?\*\/\s*)*(?=`\.[^`]*\$\{|(['"`])\.[^'"`\n]*\1\s*\+)/g

/** Hands a file to esbuild, and keeps its text. */
export function loadSource(scope: BuildScope, file: string, readFrom = file): { contents: string; loader: Loader } {
  return loadText(scope, file, decodeText(fs.readFileSync(readFrom)))
}

/** The same for a text that is not read from the disk. */
export function loadText(scope: BuildScope, file: string, text: string): { contents: string; loader: Loader } {
  scope.sources.set(file, text)

  const contents = text.replace(COMPUTED_PATH, (start) => start + COMPUTED_MARK)
  return { contents, loader: LOADERS[path.extname(file).slice(1)] ?? 'js' }
}

export function bundlePlugin(scope: BuildScope): Plugin {
  return {
    name: 'tapflow',
    setup(build) {
      // The running engine's own API, whichever copy of the package is installed, or none.
      build.onResolve({ filter: ENTRY_POINT }, (args) => ({
        path: args.path.replace('tapflow', 'api'),
        namespace: 'tapflow',
      }))
      build.onLoad({ filter: /^api/, namespace: 'tapflow' }, (args) => ({
        contents: apiModule(scope, args.path.replace('api', 'tapflow')),
      }))

      build.onLoad({ filter: /./, namespace: 'required' }, ({ path: specifier }) => ({
        contents: `module.exports = require(${JSON.stringify(specifier)})`,
      }))

      build.onResolve({ filter: /./, namespace: 'required' }, (args) => ({ path: args.path, external: true }))
      build.onResolve({ filter: /^[^./]/ }, (args) => resolveBare(args, build, scope))

      // An addon stays where it is, beside the libraries that it may need.
      build.onLoad({ filter: /\.node$/, namespace: 'file' }, ({ path: file }) => ({
        contents: `module.exports = $tapflow.require(${JSON.stringify(relativeSpecifier(scope.root, file))})`,
      }))

      build.onLoad({ filter: SOURCE_FILE, namespace: 'file' }, ({ path: file }) => loadSource(scope, file))
    },
  }
}

async function resolveBare(
  args: OnResolveArgs,
  build: PluginBuild,
  scope: BuildScope,
): Promise<OnResolveResult | undefined> {
  const { path: specifier, kind, resolveDir, importer } = args
  const name = packageNameOf(specifier)
  if (args.pluginData || !name || isBuiltin(specifier)) return undefined
  if (kind === 'require-resolve') return { path: specifier, external: true }

  const { path: file } = await build.resolve(specifier, { kind, resolveDir, importer, pluginData: RESOLVING })
  const folder = findPackage(name, resolveDir)
  if (folder) await checkPeerRange(name, folder)

  // A CommonJS package may export its entry to `require` alone.
  if (!file && folder && kind === 'import-statement' && findPackage(name, scope.root) === folder) {
    const required = await build.resolve(specifier, { kind: 'require-call', resolveDir, pluginData: RESOLVING })
    if (required.path) return { path: specifier, namespace: 'required' }
  }

  // What is imported inside a step may come from the step's own environment.
  if (!file) return kind === 'import-statement' ? undefined : { path: specifier, external: true }

  // A file outside the package of that name was reached through `paths` in tsconfig.json.
  if (!folder || !file.startsWith(folder + path.sep) || TYPESCRIPT.test(file)) return undefined
  if (lacksTapflow(name, folder)) return undefined
  // Only a process that Yarn has started in this project could load it, and a bundle also runs elsewhere.
  if (usesPnp(resolveDir)) return undefined

  // It stays as written, since the step's environment may have a version that is laid out differently.
  if (kind === 'dynamic-import') return { path: specifier, external: true }

  // Node's `import` wants the extension that CommonJS projects leave out.
  const isLoosePath = specifier !== name && readManifest(folder)?.exports === undefined
  const exact = isLoosePath ? `${name}/${relativeSpecifier(folder, file).slice(2)}` : specifier

  const isRequired = kind !== 'import-statement' || isCommonJs(file)
  const isVisible = findPackage(name, scope.root) === folder
  const target = isVisible ? exact : relativeSpecifier(isRequired ? scope.root : scope.cacheFolder, file)

  // Through `require`, a CommonJS package gives all its exports by name, and not only those that Node can spot.
  // A path from the root must not be required by a source, whose paths start from its own folder.
  return isRequired && (kind === 'import-statement' || !isVisible)
    ? { path: target, namespace: 'required' }
    : { path: target, external: true }
}

function isCommonJs(file: string): boolean {
  if (!file.endsWith('.js')) return !file.endsWith('.mjs')

  const folder = foldersUp(path.dirname(file)).find((each) => isFile(path.join(each, 'package.json')))
  return folder === undefined || readManifest(folder)?.type !== 'module'
}
