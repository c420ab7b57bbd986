import fs from 'node:fs'
import { writeAtomically } from '../files.js'
import { type MethodText, readStep, type StepReading } from './read-step.js'

function chainOf(method: MethodText): MethodText[] {
  return [method, ...(method.overridden ? chainOf(method.overridden) : [])]
}

function readFile(file: string): Map<string, StepReading> {
  try {
    return new Map(JSON.parse(fs.readFileSync(file, 'utf8')))
  } catch {
    return new Map()
  }
}

/** What steps were found to say, by their text. A flow that has not changed is then planned without a parser. */
export class ReadingCache {
  readonly #kept: Map<string, StepReading>
  #hasNews = false

  /** Without a file it keeps nothing for other processes. */
  constructor(readonly file?: string) {
    this.#kept = file ? readFile(file) : new Map()
  }

  /** As `readStep`, with the file and line of the step's `this.next(…)`. */
  read(name: string, method: MethodText): Pick<StepReading, 'isJoin' | 'next'> & { nextPlace: string } {
    const chain = chainOf(method)
    const key = JSON.stringify([name, ...chain.map(({ text }) => text)])

    if (!this.#kept.has(key)) {
      this.#kept.set(key, readStep(name, method))
      this.#hasNews = true
    }

    const { isJoin, next, depth, offset } = this.#kept.get(key)!
    return { isJoin, next, nextPlace: chain[depth]!.placeAt(offset) }
  }

  /** Writes the file, where something new has been read. */
  save(): void {
    try {
      if (this.file && this.#hasNews) writeAtomically(this.file, JSON.stringify([...this.#kept]))
    } catch {
      // The next run only has to read the steps again.
    }
  }
}
