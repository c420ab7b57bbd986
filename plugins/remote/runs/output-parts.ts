import { packFrame } from '../../../runtime/backend.js'
import type { Eventually, LogFrame } from '../../../runtime/index.js'
import { uniqueName } from './pack-writer.js'
import type { PackedOutput, Packs } from './packs.js'

const STORE_EVERY_MS = 2000
const PART_BYTES = 2 ** 20
const INLINE_BYTES = 2 ** 14

/** The folder with the parts of an attempt's output, each named `WRITER-NUMBER`. */
export function partsFolder({ folder }: Packs, task: number, attempt: number): string {
  return `${folder}/output/${task}-${attempt}`
}

/** Stores an attempt's output in parts while it runs. The little that most attempts print goes into the pack. */
export class OutputParts {
  logBytes = 0
  readonly #writer = uniqueName()
  readonly #timer = setInterval(() => void this.#tryToStore(), STORE_EVERY_MS)
  readonly #held: Buffer[] = []
  #heldBytes = 0
  #parts = 0
  #storing: Promise<void> | undefined

  constructor(
    readonly packs: Packs,
    readonly folder: string,
  ) {}

  /** A promise asks the caller to hold back more until it resolves. */
  log(frame: LogFrame, isDraft = false): Eventually<void> {
    const bytes = packFrame(frame, isDraft)
    this.#held.push(bytes)
    this.#heldBytes += bytes.length
    this.logBytes += bytes.length

    if (this.#heldBytes >= PART_BYTES) return this.#tryToStore()
  }

  /** Rejects where some of it cannot be stored. */
  async end(): Promise<PackedOutput> {
    clearInterval(this.#timer)
    await this.#storing
    if (this.#heldBytes > INLINE_BYTES) await this.#store()

    return { writer: this.#writer, parts: this.#parts, rest: Buffer.concat(this.#held).toString('base64') }
  }

  /** A store that is down for a moment is no reason to stop the step: what it did not take is held, up to the cap. */
  #tryToStore(): Promise<void> {
    this.#storing ??= this.#store()
      .catch(() => {})
      .finally(() => {
        this.#storing = undefined
      })

    return this.#storing
  }

  async #store(): Promise<void> {
    const frames = [...this.#held]
    const size = this.#heldBytes
    if (size === 0) return

    await this.packs.store.backend.put(`${this.folder}/${this.#writer}-${this.#parts}`, [Buffer.concat(frames)])
    this.#held.splice(0, frames.length)
    this.#heldBytes -= size
    this.#parts += 1
  }
}
