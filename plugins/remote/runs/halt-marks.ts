import type { Packs } from './packs.js'

/** For so long, a mark that was not in the store is not looked for again. */
const TRUST_MS = 250

/**
 * Tells every machine that a task has failed for good, sooner than the service could: a worker whose attempt has failed
 * takes the next from the queue at once. A mark only holds attempts back, and the service says what becomes of them.
 */
export class HaltMarks {
  readonly #known = new Set<number>()
  #look: { mark: number; done: Promise<void>; endedAt?: number } | undefined

  constructor(readonly packs: Packs) {}

  /** It counts on this machine at once, and on the others when this resolves. */
  async set(mark: number): Promise<void> {
    this.#known.add(mark)
    await this.packs.store.backend.put(this.#keyOf(mark), [Buffer.from('halted')])
  }

  /** A store that does not answer holds nothing back. */
  async isSet(mark: number): Promise<boolean> {
    if (this.#known.has(mark)) return true

    const now = performance.now()
    if (this.#look?.mark !== mark || now - (this.#look.endedAt ?? now) > TRUST_MS) {
      this.#look = { mark, done: this.#read(mark).catch(() => {}) }
    }

    const look = this.#look
    await look.done
    look.endedAt ??= performance.now()

    return this.#known.has(mark)
  }

  async #read(mark: number): Promise<void> {
    if (await this.packs.store.backend.get(this.#keyOf(mark))) this.#known.add(mark)
  }

  #keyOf(mark: number): string {
    return `${this.packs.folder}/halts/${mark}`
  }
}
