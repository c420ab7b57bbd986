import { type Appender, type StoreBackend, TapflowError } from '../../../runtime/index.js'

const WRITE_BYTES = 2 ** 22

/** Writes a stream from an offset on, and skips what an earlier try at the same has put there. */
export class StreamTail {
  #held: Buffer[] = []
  #storedUpTo: number
  #appender: Appender | undefined
  #isAtEnd = false

  constructor(
    readonly backend: StoreBackend,
    readonly key: string,
    /** Where the next bytes go. */
    public offset: number,
  ) {
    this.#storedUpTo = offset
  }

  async add(bytes: Buffer): Promise<void> {
    this.#held.push(bytes)
    this.offset += bytes.length
    if (this.offset - this.#storedUpTo >= WRITE_BYTES) await this.#write()
  }

  /** Stores all that was added, for good. */
  async sync(): Promise<void> {
    await this.#write()
    await this.#appender?.sync()
  }

  async close(): Promise<void> {
    await this.#appender?.close()
  }

  async #write(): Promise<void> {
    let bytes = Buffer.concat(this.#held.splice(0))
    if (bytes.length === 0) return

    // It is opened before the look, so that a shared store refuses the write where another try has come between.
    this.#appender ??= await this.backend.openStream(this.key)

    while (!this.#isAtEnd && bytes.length > 0) {
      const there = await this.backend.readStream(this.key, this.offset - bytes.length, bytes.length)
      if (!there.equals(bytes.subarray(0, there.length))) throw this.#conflict()

      this.#isAtEnd = there.length === 0
      bytes = bytes.subarray(there.length)
    }

    if (bytes.length > 0) await this.#appender.append(bytes)
    this.#storedUpTo = this.offset
  }

  #conflict(): TapflowError {
    return new TapflowError('stale-cursor', 'other entries have been recorded with this cursor', {
      where: `${this.backend.location}/${this.key}`,
      hint: 'Give `record` the cursor that it last returned, and repeat a call only with the same entries.',
    })
  }
}
