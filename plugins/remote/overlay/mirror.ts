// Another process reads the disk itself. Where the project no longer has what was frozen, it is given a mirror: a
// temporary folder, laid out as the project is, with the frozen files and a link to all else.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { foldersUp } from '../../../runtime/index.js'
import { isWithin, type Overlay, stampOf } from './overlay.js'

/** What Node looks for in the folders above a project. */
const FOR_RESOLVING = ['node_modules', 'package.json']

/** A mirror for one process. Use it inside `unwrapped`. */
export class Mirror {
  readonly #top = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-frozen-')))
  readonly #folders: ReadonlySet<string>
  /** The stamp of each copy and link that it began with. */
  readonly #made = new Map<string, string | undefined>()

  constructor(
    readonly overlay: Overlay,
    files: readonly string[],
  ) {
    this.#folders = new Set(files.flatMap((file) => foldersUp(path.dirname(file))))
    for (const folder of this.#folders) fs.mkdirSync(this.pathOf(folder), { recursive: true })

    for (const file of files) {
      fs.copyFileSync(overlay.copyOf(file), this.pathOf(file), fs.constants.COPYFILE_FICLONE)
      this.#made.set(file, stampOf(this.pathOf(file)))
    }

    const common = foldersUp(overlay.layout.root).find((folder) => files.every((file) => isWithin(file, folder)))
    for (const folder of this.#folders) this.#linkRestOf(folder, common !== undefined && !isWithin(folder, common))
  }

  /** Where the mirror has a path of the project. */
  pathOf(place: string): string {
    return path.join(this.#top, place.slice(path.parse(place).root.length))
  }

  /** Carries what the process wrote over to the project, and removes the mirror. */
  close(): void {
    for (const folder of this.#folders) {
      const entries = fs.existsSync(this.pathOf(folder))
        ? fs.readdirSync(this.pathOf(folder), { withFileTypes: true })
        : []

      for (const entry of entries) {
        const place = path.join(folder, entry.name)
        const isUntouched = entry.isSymbolicLink()
          ? this.#made.has(place)
          : this.#made.get(place) === stampOf(this.pathOf(place))
        if (isUntouched || this.#folders.has(place)) continue

        this.overlay.noteWrite(place)
        fs.cpSync(this.pathOf(place), place, { recursive: true })
      }
    }

    for (const [place, stamp] of this.#made) {
      if (stamp === undefined || fs.existsSync(this.pathOf(place))) continue

      this.overlay.noteWrite(place)
      fs.rmSync(place, { force: true })
    }

    fs.rmSync(this.#top, { recursive: true, force: true })
  }

  #linkRestOf(folder: string, isAbove: boolean): void {
    const names = isAbove ? FOR_RESOLVING : fs.existsSync(folder) ? fs.readdirSync(folder) : []

    for (const place of names.map((name) => path.join(folder, name))) {
      if (this.#made.has(place) || this.#folders.has(place) || !fs.existsSync(place)) continue

      fs.symlinkSync(place, this.pathOf(place), 'junction')
      this.#made.set(place, undefined)
    }
  }
}
