import { createHash, randomUUID } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { cacheFolder, makeFolder, TapflowError } from '../../runtime/index.js'
import type { Address } from './address.js'

const DEFAULT_MEGABYTES = 2048
const BLOCK_BYTES = 4096
const OUR_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]{36})?$/

/**
 * Copies of blobs on this machine, shared by its processes without a lock: a file gets its name only when it is whole,
 * and any may vanish. Whatever goes wrong here only costs a download.
 */
export class BlobCache {
  readonly #folder = path.join(cacheFolder(), 's3')
  readonly #maxBytes: number

  constructor(
    readonly address: Address,
    env: NodeJS.ProcessEnv,
  ) {
    this.#maxBytes = maxBytesIn(env.TAPFLOW_S3_CACHE_MB)
  }

  get(key: string): Buffer | undefined {
    if (this.#maxBytes === 0) return undefined

    const file = this.#fileOf(key)
    quietly(() => fs.utimesSync(file, new Date(), new Date()))
    return quietly(() => fs.readFileSync(file))
  }

  put(key: string, parts: readonly Uint8Array[]): void {
    const size = parts.reduce((sum, { length }) => sum + length, BLOCK_BYTES)
    if (size > this.#maxBytes / 4) return

    const staged = `${this.#fileOf(key)}.${randomUUID()}`
    quietly(() => {
      makeFolder(this.#folder, 0o700)
      for (const part of parts) fs.appendFileSync(staged, part, { mode: 0o600 })
      fs.renameSync(staged, this.#fileOf(key))
    })
    quietly(() => fs.unlinkSync(staged))

    // No process knows what the others wrote. By chance, they look once in each 32nd of the limit between them.
    if (Math.random() < (32 * size) / this.#maxBytes) quietly(() => this.#trim())
  }

  /** Says whether there was a copy. */
  delete(key: string): boolean {
    const unlink = () => {
      fs.unlinkSync(this.#fileOf(key))
      return true
    }

    return quietly(unlink) ?? false
  }

  #fileOf(key: string): string {
    const { endpoint, location } = this.address

    return path.join(this.#folder, createHash('sha256').update(`${endpoint} ${location}/${key}`).digest('hex'))
  }

  /** Keeps the files that were used last, and leaves room for what comes before the next look. */
  #trim(): void {
    const files = fs
      .readdirSync(this.#folder)
      .filter((name) => OUR_FILE.test(name))
      .flatMap((name) => {
        const file = path.join(this.#folder, name)
        const stats = fs.statSync(file, { throwIfNoEntry: false })
        return stats ? [{ file, size: stats.size + BLOCK_BYTES, usedAt: stats.mtimeMs }] : []
      })

    let total = 0
    for (const { file, size } of files.sort((a, b) => b.usedAt - a.usedAt)) {
      total += size
      if (total > 0.75 * this.#maxBytes) fs.rmSync(file, { force: true })
    }
  }
}

function maxBytesIn(text: string | undefined): number {
  if (!text || /^\d{1,9}$/.test(text)) return Number(text || DEFAULT_MEGABYTES) * 2 ** 20

  throw new TapflowError('bad-store', `"${text}" is not a size for the cache`, {
    where: 'TAPFLOW_S3_CACHE_MB',
    hint: 'Give a whole number of megabytes, or 0 for no cache.',
  })
}

function quietly<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
