// Hashes a named file or folder. A large one is read again only when the file system says that it has changed.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { ABSENT } from '../../core/plan/step-fingerprint.js'
import { CODE_FILE, filesMeantBy } from '../load/module-files.js'
import { isFile, writeAtomically } from '../system/files.js'
import { specifiersIn } from './specifiers.js'

const ALWAYS_READ_BYTES = 2 ** 20
const ALWAYS_READ_FILES = 20
/** A file's times can be this coarse, so a younger one could change again and keep them. */
const SETTLED_AFTER_MS = 2000

const isCode = (file: string) => CODE_FILE.test(file) || file.endsWith('.node')

/** What `hashPlace` takes. */
interface HashOptions {
  /** Where to keep the hashes of large ones. */
  cacheFolder: string | undefined
  isLeftOut(file: string): boolean
}

type Listing = Map<string, fs.Stats>

function statOf(place: string): fs.Stats | undefined {
  try {
    return fs.statSync(place)
  } catch {
    return undefined
  }
}

/** Adds a file, with the local files that it imports, or all that a folder holds. */
function list(place: string, options: HashOptions, found: Listing, folders = new Set<string>()): void {
  const stats = statOf(place)
  if (!stats || found.has(place)) return

  if (stats.isDirectory()) {
    const identity = `${stats.dev} ${stats.ino}`
    if (folders.has(identity)) return
    folders.add(identity)

    const inside = (attempt(() => fs.readdirSync(place, { withFileTypes: true })) ?? [])
      .filter((entry) => !/^(\.|node_modules$)/.test(entry.name))
      .filter((entry) => !entry.isFile() || !options.isLeftOut(path.join(place, entry.name)))
      .map(({ name }) => name)
    for (const name of inside.sort()) list(path.join(place, name), options, found, folders)
  } else if (stats.isFile() && !options.isLeftOut(place)) {
    found.set(place, stats)
    if (folders.size > 0 || !CODE_FILE.test(place) || stats.size > ALWAYS_READ_BYTES) return

    const specifiers = specifiersIn(attempt(() => fs.readFileSync(place, 'utf8')) ?? '')
    for (const specifier of specifiers.filter((each) => each.startsWith('.'))) {
      const file = filesMeantBy(path.resolve(place, '..', specifier)).find(isFile)
      if (file) list(file, options, found)
    }
  }
}

/** What this user may not read, the step cannot read either, and that is for the step to report. */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

async function hashContents(place: string, found: Listing): Promise<string> {
  const hash = createHash('sha256')

  for (const [file, { size }] of found) {
    hash.update(`${path.relative(place, file)}\0${size}\0`)

    try {
      if (size <= ALWAYS_READ_BYTES) hash.update(fs.readFileSync(file))
      else for await (const piece of fs.createReadStream(file, { highWaterMark: ALWAYS_READ_BYTES })) hash.update(piece)
    } catch {
      hash.update('unreadable')
    }
  }

  return hash.digest('base64url').slice(0, 22)
}

/** The hash of what is at a path, and when that last changed. */
export async function hashPlace(named: string, options: HashOptions): Promise<{ hash: string; changedAt?: number }> {
  const place = filesMeantBy(named).find((each) => statOf(each) !== undefined) ?? named
  const found: Listing = new Map()
  list(place, options, found)
  if (found.size === 0) return { hash: ABSENT }

  const all = [...found.values()]
  const changedAt = Math.ceil(all.reduce((last, { ctimeMs }) => Math.max(last, ctimeMs), 0))
  const isSmall = all.length <= ALWAYS_READ_FILES && all.reduce((sum, { size }) => sum + size, 0) <= ALWAYS_READ_BYTES
  if (isSmall || !options.cacheFolder) return { hash: await hashContents(place, found), changedAt }

  const digest = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 32)
  const stamp = digest(
    JSON.stringify([...found].map(([file, { ino, size, mtimeMs, ctimeMs }]) => [file, ino, size, mtimeMs, ctimeMs])),
  )
  const cacheFile = path.join(options.cacheFolder, `${digest(place)}.hash`)
  const [keptStamp, kept] = attempt(() => fs.readFileSync(cacheFile, 'utf8').split(' ')) ?? []
  if (keptStamp === stamp && kept) return { hash: kept, changedAt }

  const isSettled = Date.now() - changedAt > SETTLED_AFTER_MS
  const hash = await hashContents(place, found)
  if (isSettled) attempt(() => writeAtomically(cacheFile, `${stamp} ${hash}`))

  return { hash, changedAt }
}

/** The hash of the code in a folder, but for the files in `without`. */
export async function hashCode(
  folder: string,
  cacheFolder: string | undefined,
  without?: ReadonlySet<string>,
): Promise<string> {
  const isLeftOut = (file: string) => !isCode(file) || without?.has(file) === true
  return (await hashPlace(folder, { cacheFolder, isLeftOut })).hash
}
