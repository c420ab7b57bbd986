// A file system cannot delete a file on a condition. So the file is first moved to `trash/`, where nobody can renew it
// unseen, and is looked at there. Whoever misses a file moves it back, so a collector may stop or die at any point.
import fs from 'node:fs'
import path from 'node:path'
import { codeOf } from '../../core/errors.js'
import { makeFolder } from '../system/make-folder.js'
import { keySegment, segmentText } from './keys.js'

const BLOB_NAME = /^blobs%2f[0-9a-f]{2}%2f[0-9a-f]{62}\.\w+$/

/** Differs after a file has been renewed or replaced. */
export function versionOf({ ino, mtimeMs }: fs.Stats): string {
  return `${ino}-${mtimeMs}`
}

/** Gives an open file a later time than it had, even within one tick of the clock. False where that is not allowed. */
export function renew(fd: number): boolean {
  const time = new Date(Math.max(Date.now(), fs.fstatSync(fd).mtimeMs + 2))

  try {
    fs.futimesSync(fd, time, time)
    return true
  } catch {
    return false
  }
}

/** Deletes a blob of the store at `root`, if it still has this version. */
export function deleteVersion(root: string, key: string, version: string | undefined): boolean {
  const name = `${keySegment(key)}.${Math.random().toString(36).slice(2)}`
  const aside = `${root}/trash/${name}`
  makeFolder(path.dirname(aside))

  return unlessGone(() => {
    fs.renameSync(`${root}/${key}`, aside)

    if (versionOf(fs.statSync(aside)) !== version) {
      moveBack(root, name)
      return false
    }

    fs.unlinkSync(aside)
    return true
  })
}

/** Moves back what is in the trash: the copies of one blob, or of all. Returns whether there were any. */
export function rescue(root: string, key?: string): boolean {
  if (!fs.existsSync(`${root}/trash`)) return false

  const names = fs.readdirSync(`${root}/trash`).filter((name) => BLOB_NAME.test(name))
  const wanted = key === undefined ? names : names.filter((name) => name.startsWith(`${keySegment(key)}.`))

  return wanted.filter((name) => unlessGone(() => moveBack(root, name))).length > 0
}

/** It may take the place of a newer copy, so it must count as new itself. */
function moveBack(root: string, name: string): boolean {
  const aside = `${root}/trash/${name}`
  const fd = fs.openSync(aside, 'r')
  renew(fd)
  fs.closeSync(fd)

  fs.renameSync(aside, `${root}/${segmentText(name.split('.')[0]!)}`)
  return true
}

function unlessGone(action: () => boolean): boolean {
  try {
    return action()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false
    throw error
  }
}
