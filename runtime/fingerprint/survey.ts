// What only a parser can tell of a flow's sources, and each run needs. It is kept with the code cache.
import path from 'node:path'
import type { Bundle } from '../../core/load/bundle.js'
import { findSharedVariable, type SharedVariable } from './module-variables.js'
import { findNamedFiles } from './named-files.js'
import { Sources } from './sources.js'
import { textOf, walk } from './syntax.js'

/** Paths are from the root. */
export interface Survey {
  read: string[]
  written: string[]
  shared?: SharedVariable | undefined
}

/** Reads the sources of the flow in `file`. */
export async function surveySources(bundles: readonly Bundle[], root: string, file: string): Promise<Survey> {
  const sources = await Sources.read(bundles)
  const { read, written } = findNamedFiles(sources, root)
  const places = new Set([...read.values()].flat())

  // What `createRequire` loads is not in the bundle.
  for (const module of sources.modules.values()) {
    walk(module.program, (node) => {
      const specifier = textOf(module.loadedBy(node))
      if (specifier?.startsWith('.') && !sources.fileFor(module, specifier))
        places.add(path.resolve(root, module.file, '..', specifier))
    })
  }

  const own = sources.modules.get(file)
  const fromRoot = (all: Iterable<string>) => [...all].map((each) => path.relative(root, each)).sort()

  return { read: fromRoot(places), written: fromRoot(written), shared: own && findSharedVariable(own) }
}
