import fs from 'node:fs'
import path from 'node:path'
import { isFile } from '../system/files.js'
import type { Bundle } from './bundle.js'
import { filesMeantBy, sourceName } from './module-files.js'

/** The sources that some bundles hold. For a step they come before the disk, which may have been edited since. */
export class FrozenSources {
  constructor(
    readonly root: string,
    readonly bundles: readonly Bundle[],
  ) {}

  textOf(file: string): string | undefined {
    const name = sourceName(this.root, file)
    return this.bundles.find(({ sources }) => Object.hasOwn(sources, name))?.sources[name]
  }

  /** The file that an import led to when it was frozen. */
  importOf(importer: string, specifier: string): string | undefined {
    const from = sourceName(this.root, importer)
    const found = this.bundles
      .flatMap(({ imports = [] }) => imports)
      .find((each) => each[0] === from && each[1] === specifier)

    return found && path.resolve(this.root, found[2])
  }

  /** The real file that a path stands for, with or without its extension. */
  find(base: string): string | undefined {
    const files = filesMeantBy(base)
    const frozen = files.find((file) => this.textOf(file) !== undefined)
    if (frozen) return frozen

    const onDisk = files.find(isFile)
    return onDisk && fs.realpathSync(onDisk)
  }
}
