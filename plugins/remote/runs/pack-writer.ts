import { randomBytes } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { blobKey } from '../../../runtime/backend.js'
import { blobOf, sealFile } from '../../../runtime/index.js'
import type { PackedAttempt, Packs } from './packs.js'

/** Hears of each pack that is in the store. */
export type OnPack = (name: string, attempts: PackedAttempt[], size: number) => void

interface Batch {
  attempts: Map<number, PackedAttempt>
  blobs: string[]
  /** The most attempts that were under way when one joined it. */
  crowd: number
  written: Promise<string>
}

const MAX_ATTEMPTS = 256
/** A request to a bucket costs more than a small task, so for this long after a pack the next waits for company. */
const GATHER_MS = 30

/** A short name that no other machine will choose. */
export function uniqueName(): string {
  return randomBytes(8).readBigUInt64BE().toString(36)
}

/** Writes one pack at a time. The attempts that end meanwhile share the next, so a busy run makes few requests. */
export class PackWriter {
  #open: Batch | undefined
  #wroteAt = Number.NEGATIVE_INFINITY
  #lastCrowd = 0
  #onJoin = () => {}
  #last: Promise<unknown> = Promise.resolve()

  constructor(
    readonly packs: Packs,
    readonly onPack?: OnPack,
  ) {}

  /**
   * Resolves to the name of the pack, once that and the attempt's `blobs` are stored for good. `crowd` is how many
   * attempts are under way, and may soon share it.
   */
  add(attempt: PackedAttempt, blobs: readonly string[] = [], crowd = 1): Promise<string> {
    const { task } = attempt.end
    const open = this.#open
    const batch = open && open.attempts.size < MAX_ATTEMPTS && !open.attempts.has(task) ? open : this.#begin()
    const base = attempt.state && blobOf(attempt.state[0])

    batch.attempts.set(task, attempt)
    batch.blobs = batch.blobs.concat(blobs, base?.hash ?? [])
    batch.crowd = Math.max(batch.crowd, crowd)
    this.#onJoin()

    return batch.written
  }

  #begin(): Batch {
    const written = this.#last.then(() => this.#gather(batch)).then(() => this.#write(batch))
    const batch: Batch = { attempts: new Map(), blobs: [], crowd: 0, written }

    this.#open = batch
    this.#last = written.catch(() => {})
    return batch
  }

  /** Waits for the attempts under way, and for those that follow the ones in the last pack. */
  async #gather(batch: Batch): Promise<void> {
    const isWhole = () => this.#open !== batch || batch.attempts.size >= Math.max(batch.crowd, this.#lastCrowd)
    const waitMs = this.#wroteAt + GATHER_MS - performance.now()
    if (waitMs <= 0 || isWhole()) return nextTurn()

    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, waitMs)

      this.#onJoin = () => {
        if (!isWhole()) return
        clearTimeout(timer)
        resolve()
      }
    })
  }

  async #write(batch: Batch): Promise<string> {
    if (this.#open === batch) this.#open = undefined
    this.#lastCrowd = batch.crowd

    const { backend } = this.packs.store
    const name = uniqueName()
    const key = this.packs.keyOf(name)
    const attempts = [...batch.attempts.values()]
    const bytes = sealFile(attempts)

    await backend.put(key, [bytes])
    await backend.sync([key, ...new Set(batch.blobs.map(blobKey))])

    this.#wroteAt = performance.now()
    this.packs.remember(name, attempts, bytes.length)
    this.onPack?.(name, attempts, bytes.length)
    return name
  }
}
