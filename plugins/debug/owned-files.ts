import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { foldersUp, isFile, messageOf, TapflowError, writeAtomically } from '../../runtime/index.js'

const digestOf = (data: string | Buffer) => createHash('sha256').update(data).digest('hex')
const isThere = (file: string) => fs.lstatSync(file, { throwIfNoEntry: false }) !== undefined

/**
 * Writes files, by their paths from a folder, in place of those that the last call wrote there. `ledger` remembers
 * those. It refuses before it writes anything where it would overwrite another file, or one that has been edited.
 */
export function writeOwnedFiles(folder: string, files: ReadonlyMap<string, string | Buffer>, ledger: string): void {
  try {
    const owned = untouchedFiles(folder, ledger)
    const isSame = (file: string, data: string | Buffer) =>
      isFile(file) && digestOf(fs.readFileSync(file)) === digestOf(data)
    // A file of the user's that has the right text already stays theirs.
    const due = [...files].filter(([name, data]) => owned.has(name) || !isSame(path.join(folder, name), data))

    const blocked = due.find(
      ([name]) => !owned.has(name) && (isThere(path.join(folder, name)) || !isInside(folder, name)),
    )
    if (blocked) {
      throw new TapflowError(
        'file-in-the-way',
        `${blocked[0]} would overwrite a file of yours, or land behind a link`,
        {
          where: folder,
          hint: 'Nothing was written. Choose another folder, or move that file away.',
        },
      )
    }

    for (const name of owned) fs.rmSync(path.join(folder, name))
    writeAtomically(path.join(folder, ledger), JSON.stringify(due.map(([name, data]) => [name, digestOf(data)])))
    for (const [name, data] of due) writeAtomically(path.join(folder, name), data)
  } catch (error) {
    if (error instanceof TapflowError) throw error

    throw new TapflowError('bad-folder', `cannot unpack into ${folder}: ${messageOf(error)}`, {
      hint: 'Choose a new folder, in a place that you can write to.',
    })
  }
}

function untouchedFiles(folder: string, ledger: string): Set<string> {
  const file = path.join(folder, ledger)
  const written: [name: string, digest: string][] = isFile(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : []

  const untouched = written.filter(([name, digest]) => {
    const place = path.join(folder, name)
    return isInside(folder, name) && isFile(place) && digestOf(fs.readFileSync(place)) === digest
  })

  return new Set(untouched.map(([name]) => name))
}

/** Whether a path stays in the folder, and goes through no link. */
function isInside(folder: string, name: string): boolean {
  const places = foldersUp(path.join(folder, name))
  const depth = places.indexOf(folder)

  return depth > 0 && !places.slice(0, depth).some((each) => isThere(each) && fs.lstatSync(each).isSymbolicLink())
}
