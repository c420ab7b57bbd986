// What a build has relied on beside the text of its sources. A cached bundle is good while all of it stays the same.
import fs from 'node:fs'
import { SOURCE_FILE } from './module-files.js'

/** `place` is what lies at a path and where its links lead, `text` adds a file's content, `list` a folder's modules. */
type Aspect = 'place' | 'text' | 'list'

/** One fact about the disk. The stamp is `null` where nothing lies at the path. */
export type Fact = [aspect: Aspect, file: string, stamp: string | null]

function stampOf(aspect: Aspect, file: string): string | null {
  try {
    if (!fs.existsSync(file)) return null

    // pnpm and `npm link` swap a package by moving a link, and leave the old files.
    const place = fs.realpathSync.native(file)
    if (aspect === 'text') return `${place}\n${fs.readFileSync(file, 'latin1')}`
    if (aspect === 'place') return fs.statSync(file).isDirectory() ? `${place}/` : place

    const names = fs.readdirSync(file).filter((name) => SOURCE_FILE.test(name) || !name.includes('.'))
    return [place, ...names.sort()].join('\n')
  } catch {
    return null
  }
}

/** Whether the disk still agrees with each of these. */
export function stillHold(facts: readonly Fact[]): boolean {
  return facts.every(([aspect, file, stamp]) => stampOf(aspect, file) === stamp)
}

/** Collects facts. Each is noted before the build uses it, so that a change during the build shows at the next start. */
export class Watched {
  readonly #facts = new Map<string, Fact>()

  get facts(): Fact[] {
    return [...this.#facts.values()]
  }

  /** Notes a fact, and tells what lies at the path. */
  add(aspect: Aspect, file: string): 'file' | 'folder' | undefined {
    const key = `${aspect} ${file}`
    if (!this.#facts.has(key)) this.#facts.set(key, [aspect, file, stampOf(aspect, file)])

    const stamp = this.#facts.get(key)![2]
    if (stamp === null) return undefined

    return aspect === 'list' || (aspect === 'place' && stamp.endsWith('/')) ? 'folder' : 'file'
  }
}
