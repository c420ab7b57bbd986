// A deployed run's view of its project: a frozen file reads as it was deployed, until a run has written it.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { foldersUp, makeFolder } from '../../../runtime/index.js'
import { unwrapped } from './wrap.js'

// These are taken before they are wrapped, so they always see the disk as it is.
const { existsSync, statSync, readFileSync, writeFileSync } = fs

/** Whether a path is this folder, or lies below it. */
export function isWithin(place: string, folder: string): boolean {
  return place === folder || place.startsWith(folder.endsWith(path.sep) ? folder : folder + path.sep)
}

/** Where an overlay finds its parts. Each path is a full one. */
interface OverlayLayout {
  root: string
  /** What stands for the root among the copies. */
  copyRoot: string
  /** The frozen files, at their places in the project. */
  files: readonly string[]
  /** The files and folders that the code names, and that those lie in. */
  named: readonly string[]
  /** What was left out of the named folders. */
  skipped: readonly string[]
  /** A folder with an empty file for each path that was written. Every process of every run sees it. */
  marks: string
}

/** Decides whether a path means the project's file or its frozen copy. Writes always mean the project's. */
export class Overlay {
  readonly #files: ReadonlySet<string>
  readonly #projectOfCopy = new Map<string, string>()
  readonly #compared = new Map<string, { stamp: string; isSame: boolean }>()
  /** Hears of a frozen file before it is read, and may note it as written. */
  beforeRead: ((file: string) => void) | undefined

  constructor(readonly layout: OverlayLayout) {
    this.#files = new Set(layout.files)
    for (const place of layout.named) this.#projectOfCopy.set(this.copyOf(place), place)
  }

  /** Where the frozen copy of a path lies, if it has one. */
  copyOf(place: string): string {
    return path.join(this.layout.copyRoot, path.relative(this.layout.root, place))
  }

  /** A path in the project. That of a copy can get out, as the `parentPath` of a folder's entry. */
  inProject(place: string): string {
    for (const [copy, named] of this.#projectOfCopy) {
      if (isWithin(place, copy)) return named + place.slice(copy.length)
    }

    return place
  }

  /** Whether a path is a file that was frozen, and that no run has written. */
  isFrozen(place: string): boolean {
    return this.#files.has(place) && !this.#isWritten(place)
  }

  /** What to open in order to read a path. */
  forReading(place: string): string {
    if (!this.layout.named.some((named) => isWithin(place, named))) return place
    if (this.isFrozen(place)) this.beforeRead?.(place)
    if (this.#isWritten(place)) return place

    const copy = this.copyOf(place)
    if (this.#files.has(place)) return copy

    const isListedLive = this.#hasMark(place + path.sep) || this.layout.skipped.some((each) => isWithin(each, place))
    return !isListedLive && existsSync(copy) ? copy : place
  }

  /** Notes that a run writes, moves or removes a path. The folders around it are listed as they are from now on. */
  noteWrite(place: string): void {
    const { named } = this.layout
    if (!named.some((each) => isWithin(place, each) || isWithin(each, place))) return

    if (existsSync(this.copyOf(place))) this.#mark(place)
    this.noteNewEntry(path.dirname(place))
  }

  /** Notes that a run has added something to a folder, or taken something out. */
  noteNewEntry(folder: string): void {
    for (const above of foldersUp(folder)) {
      if (this.layout.named.some((named) => isWithin(above, named))) this.#mark(above + path.sep)
    }
  }

  /** Whether the project's file is no longer what was frozen. */
  differs(file: string): boolean {
    const stamp = stampOf(file)

    if (this.#compared.get(file)?.stamp !== stamp) {
      const isSame = statSync(file, { throwIfNoEntry: false })?.isFile() === true && isEqual(file, this.copyOf(file))
      this.#compared.set(file, { stamp, isSame })
    }

    return !this.#compared.get(file)!.isSame
  }

  #isWritten(place: string): boolean {
    return foldersUp(place).some((each) => this.#hasMark(each))
  }

  #fileOfMark(key: string): string {
    return path.join(this.layout.marks, createHash('sha256').update(key).digest('hex').slice(0, 32))
  }

  #hasMark(key: string): boolean {
    return existsSync(this.#fileOfMark(key))
  }

  #mark(key: string): void {
    if (this.#hasMark(key)) return

    makeFolder(this.layout.marks)
    writeFileSync(this.#fileOfMark(key), '')
  }
}

/** Changes whenever what is at a path does. */
export function stampOf(place: string): string {
  try {
    const { ino, size, mtimeNs } = statSync(place, { bigint: true })
    return `${ino} ${size} ${mtimeNs}`
  } catch {
    return 'absent'
  }
}

/** Given a path, `readFileSync` would open it with the wrapped `openSync`. */
function isEqual(file: string, copy: string): boolean {
  return unwrapped(() => readFileSync(file).equals(readFileSync(copy)))
}
