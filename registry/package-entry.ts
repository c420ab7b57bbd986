import { createRequire } from 'node:module'
import path from 'node:path'
import { exports as resolveExports } from 'resolve.exports'
import { packageNameOf, readManifest } from '../runtime/load/packages.js'

/** The file that importing an installed package, or a subpath of it, from `base` leads to. `folder` is the package's. */
export function entryFileOf(specifier: string, folder: string, base: string): string | undefined {
  try {
    return createRequire(path.join(base, 'preset.js')).resolve(specifier)
  } catch {
    return fileForImport(specifier, folder)
  }
}

/** Node cannot be asked where an `import` from another folder would lead. */
function fileForImport(specifier: string, folder: string): string | undefined {
  const name = packageNameOf(specifier) ?? specifier

  try {
    const [target] = resolveExports({ ...readManifest(folder), name }, `.${specifier.slice(name.length)}`) || []
    return target && path.join(folder, target)
  } catch {
    return undefined
  }
}
