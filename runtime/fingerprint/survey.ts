// What only a parser can tell of a flow's sources, and each run needs. It is kept with the code cache.
import path from 'node:path'
import type { Bundle } from '../load/bundle.js'
import { loadAt } from './loads.js'
import { findSharedVariable, type SharedVariable } from './module-variables.js'
import { findNamedFiles } from './named-files.js'
import { PathValues } from './path-values.js'
import { Sources } from './sources.js'
import { textOf, walk } from './syntax.js'

/** Paths are from the root. */
export interface Survey {
  read: string[]
  written: string[]
  /** Those from which the code may load any module. */
  folders: string[]
  /** Those whose names the code works out as it loads them. */
  packages: string[]
  shared?: SharedVariable | undefined
}

/** Reads the sources of the flow in `file`. */
export async function surveySources(bundles: readonly Bundle[], root: string, file: string): Promise<Survey> {
  const sources = await Sources.read(bundles)
  const { read, written } = findNamedFiles(sources, root)
  const places = new Set([...read.values()].flat())
  const paths = new PathValues(sources, root)
  const folders = new Set<string>()
  const packages = new Set<string>()

  for (const module of sources.modules.values()) {
    const specifiers = [...module.imports]

    walk(module.program, (node) => {
      const specifier = textOf(module.loadedBy(node))
      if (specifier) specifiers.push(specifier)

      const load = loadAt({ module, node }, paths)
      if (load?.inPackage) packages.add(load.inPackage)
      for (const folder of load?.folders ?? []) folders.add(folder)
      for (const each of load?.files ?? []) if (!sources.moduleAt(each)) places.add(path.resolve(root, each))
    })

    // An addon is not in the bundle, nor is what `createRequire` loads.
    for (const specifier of specifiers) {
      if (specifier.startsWith('.') && !sources.fileFor(module, specifier))
        places.add(path.resolve(root, module.file, '..', specifier))
    }
  }

  for (const each of written) places.delete(each)

  const own = sources.modules.get(file)
  const fromRoot = (all: Iterable<string>) => [...all].map((each) => path.relative(root, each)).sort()

  return {
    read: fromRoot(places),
    written: fromRoot(written),
    folders: [...folders].sort(),
    packages: [...packages],
    shared: own && findSharedVariable(own),
  }
}
