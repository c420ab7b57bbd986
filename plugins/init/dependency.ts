// How a new package gets tapflow. A version range works only where the user's registry has it, so none is guessed.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { foldersUp, readManifest } from '../../runtime/index.js'

/** The folder of the tapflow that is running. This code is in its dist/. */
export const INSTALLATION = path.resolve(fileURLToPath(import.meta.url), '../..')

type Manifest = Partial<Record<'dependencies' | 'devDependencies' | 'tapflow', Record<string, unknown>>>

/** The package.json in a folder. One that is missing or broken says nothing. */
export function manifestIn(folder: string): Manifest {
  try {
    return readManifest(folder) ?? {}
  } catch {
    return {}
  }
}

/** How the package in a folder asks for tapflow, if it does. */
export function declaredIn(folder: string): string | undefined {
  const { dependencies, devDependencies } = manifestIn(folder)
  const spec = dependencies?.tapflow ?? devDependencies?.tapflow

  return typeof spec === 'string' ? spec : undefined
}

/** What a package in this folder should ask for: what a project around it or around this tapflow does, else this one. */
export function tapflowDependency(folder: string): string {
  const linkTo = (target: string) => `file:${path.relative(folder, target)}`
  const installers = foldersUp(INSTALLATION)
    .slice(1)
    .filter((each) => path.basename(each) === 'node_modules')

  for (const owner of [...foldersUp(folder).slice(1), ...installers.map((each) => path.dirname(each))]) {
    const spec = declaredIn(owner)
    // These two mean something only to the members of a workspace.
    if (spec === undefined || /^(workspace|catalog):/.test(spec)) continue

    const local = /^(?:file:|link:|(?=[./]))(.+)/.exec(spec)?.[1]
    if (local === undefined) return spec

    const target = path.resolve(owner, local)
    if (fs.existsSync(target)) return linkTo(target)
  }

  return linkTo(INSTALLATION)
}
