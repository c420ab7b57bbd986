// Notes each path at which an import could be found, whether or not anything lies there. So a new file that takes an
// import over, or a link that leads elsewhere, has the bundle built again.

import { isBuiltin } from 'node:module'
import path from 'node:path'
import type { Plugin } from 'esbuild'
import { foldersUp } from '../system/files.js'
import type { BuildScope } from './bundle-plugin.js'
import { ENTRY_POINT } from './entry-points.js'
import { filesNamed, indexFilesOf, isPath } from './module-files.js'
import { packageNameOf, readManifest } from './packages.js'
import { targetsOf } from './tsconfig.js'
import type { Watched } from './watched.js'

/** Goes before the plugins that resolve. It resolves nothing itself. */
export function watchPlugin(scope: BuildScope): Plugin {
  return {
    name: 'tapflow-watch',
    setup(build) {
      build.onResolve({ filter: /./ }, ({ path: specifier, resolveDir, pluginData }) => {
        if (!resolveDir || pluginData || ENTRY_POINT.test(specifier) || isBuiltin(specifier)) return undefined

        if (isPath(specifier)) watchPath(scope.watched, path.resolve(resolveDir, specifier))
        else watchName(scope, specifier, resolveDir)

        return undefined
      })

      build.onLoad({ filter: /./, namespace: 'file' }, ({ path: file }) => {
        scope.tsconfigs.optionsIn(path.dirname(file))
        ownerOf(scope.watched, path.dirname(file))
        return undefined
      })
    },
  }
}

/** Watches the files that a path may stand for, and returns the first that is there. */
export function watchFile(watched: Watched, base: string): string | undefined {
  return filesNamed(base).find((file) => watched.add('place', file) === 'file')
}

function watchPath(watched: Watched, base: string): void {
  watchFile(watched, base)
  if (watched.add('place', base) !== 'folder') return

  const { main, module } = manifestIn(watched, base) ?? {}
  const entries = [main, module].flatMap((entry) => (typeof entry === 'string' ? path.resolve(base, entry) : []))
  const folders = [...entries.filter((entry) => !watchFile(watched, entry)), base]

  for (const folder of folders) indexFilesOf(folder).some((file) => watched.add('place', file))
}

function watchName({ watched, tsconfigs }: BuildScope, specifier: string, from: string): void {
  const { paths, baseUrl } = tsconfigs.optionsIn(from)
  const base = baseUrl && path.resolve(path.dirname(baseUrl.file), String(baseUrl.value))

  for (const target of targetsOf(paths?.value, specifier))
    watchPath(watched, path.resolve(base ?? path.dirname(paths!.file), target))
  if (base) watchPath(watched, path.resolve(base, specifier))

  const owner = ownerOf(watched, from)
  const { imports, name } = (owner && readManifest(owner)) || {}

  for (const target of targetsOf(imports, specifier)) {
    if (isPath(target)) watchPath(watched, path.resolve(owner!, target))
    else watchPackage(watched, target, owner!)
  }

  // A package may import itself by its name.
  if (owner && name && name === packageNameOf(specifier)) watchInside(watched, owner, specifier)
  watchPackage(watched, specifier, from)
}

function watchPackage(watched: Watched, specifier: string, from: string): void {
  const name = packageNameOf(specifier)
  if (!name) return

  for (const folder of foldersUp(from)) {
    // Yarn's Plug'n'Play has its packages' places in this file, or in a second one beside it.
    if (watched.add('text', path.join(folder, '.pnp.cjs'))) watched.add('text', path.join(folder, '.pnp.data.json'))
    if (!watched.add('place', path.join(folder, 'node_modules'))) continue

    const place = path.join(folder, 'node_modules', name)
    if (watched.add('place', place) === 'folder') watchInside(watched, place, specifier)
    else watchFile(watched, place)
  }
}

function watchInside(watched: Watched, folder: string, specifier: string): void {
  const subpath = `.${specifier.slice(packageNameOf(specifier)!.length)}`
  const exports = manifestIn(watched, folder)?.exports

  for (const target of exports ? targetsOf(exports, subpath) : [subpath])
    watchPath(watched, path.resolve(folder, target))
}

/** The nearest folder with a package.json. */
function ownerOf(watched: Watched, from: string): string | undefined {
  return foldersUp(from).find((folder) => watched.add('text', path.join(folder, 'package.json')))
}

function manifestIn(watched: Watched, folder: string): Record<string, unknown> | undefined {
  return watched.add('text', path.join(folder, 'package.json')) && readManifest(folder)
}
