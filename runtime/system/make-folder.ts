// A process's first lines use this, so it imports next to nothing.
import { existsSync, mkdirSync, statSync } from 'node:fs'
import { dirname } from 'node:path'

/**
 * Makes a folder and those above it, and returns the first that it made. Node's own `recursive` tries for ever where a
 * folder exists but nothing can be made in it, as in one that has been deleted or under `/proc`.
 */
export function makeFolder(folder: string, mode?: number): string | undefined {
  if (isFolder(folder)) return undefined

  const parent = dirname(folder)
  const firstMade = parent === folder || existsSync(parent) ? undefined : makeFolder(parent, mode)

  try {
    mkdirSync(folder, mode)
    return firstMade ?? folder
  } catch (error) {
    // Another process may have been quicker.
    if (isFolder(folder)) return firstMade
    throw error
  }
}

function isFolder(folder: string): boolean {
  return existsSync(folder) && (statSync(folder, { throwIfNoEntry: false })?.isDirectory() ?? false)
}
