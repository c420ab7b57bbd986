import type { BlobStore } from '../../core/artifacts/blob-store.js'
import { hashOf } from '../../core/artifacts/blob-store.js'
import type { Encoded } from '../../core/artifacts/codec.js'
import { isTapflowError, TapflowError } from '../../core/errors.js'
import type { StoreBackend } from '../../core/journal/backend.js'
import { codecIn, HEADER_BYTES, headerOf, isWhole, LARGE_BYTES } from './blob-format.js'

const CACHE_BYTES = 2 ** 28

// Small enough to stay in the processor's cache between the read and the comparison.
const COMPARE_BYTES = 2 ** 18

/** Where a blob lives in the store. */
export function blobKey(hash: string): string {
  return `blobs/${hash.slice(0, 2)}/${hash.slice(2)}`
}

/** Bytes by their hash. What is read is checked, and kept for the next task that wants it. */
export class Blobs implements BlobStore {
  readonly #cache = new Map<string, Encoded>()
  #cachedBytes = 0
  /** Blobs that `take` has checked and given away. */
  readonly #taken = new Set<string>()
  readonly #unwritten = new Map<string, { encoded: Encoded; writing: Promise<void> }>()
  #written: string[] = []

  constructor(readonly backend: StoreBackend) {}

  /** Starts to store a blob, and returns its hash. It is in the store once `flush` has resolved. */
  put(encoded: Encoded, hash = hashOf(encoded)): string {
    if (this.#unwritten.has(hash) || this.#holds(hash, encoded)) return hash

    const header = headerOf(hash, encoded)
    // A Buffer of the user's could change while a slow store is still sending it.
    const bytes = encoded.codec === 'raw' && this.backend.shared ? Buffer.from(encoded.bytes) : encoded.bytes
    const writing = this.backend.put(blobKey(hash), [header, bytes])

    if (writing) {
      writing.catch(() => {})
      this.#unwritten.set(hash, { encoded: { codec: encoded.codec, bytes }, writing })
    }

    this.#written.push(hash)
    return hash
  }

  /** Waits for the writes under way. Returns the hashes written since the last call, which are not yet synced. */
  flush(): string[] | Promise<string[]> {
    const written = this.#written
    this.#written = []
    if (this.#unwritten.size === 0) return written

    const writes = [...this.#unwritten].map(([hash, { writing }]) =>
      writing.finally(() => this.#unwritten.delete(hash)),
    )
    return Promise.all(writes).then(() => written)
  }

  /** Reads a blob. The caller must not change its bytes. */
  get(hash: string): Encoded {
    const known = this.#cache.get(hash) ?? this.#unwritten.get(hash)?.encoded
    if (known) return known

    const encoded = this.#read(hash) ?? (this.backend.dropCopy?.(blobKey(hash)) && this.#read(hash))
    if (!encoded) throw this.#lost(hash, 'damaged')

    this.#remember(hash, encoded)
    return encoded
  }

  /**
   * Reads a large Buffer into memory that is the caller's alone, which saves the copy that `get` would need. Gives
   * nothing where `get` is the better way: for a second reader, say, or to name what is wrong.
   */
  take(hash: string, size: number): Buffer | undefined {
    const header = this.#taken.has(hash) ? undefined : this.#headerToReadBy(hash, size)
    if (!header || codecIn(header) !== 'raw') return undefined

    const bytes = Buffer.allocUnsafeSlow(size)
    if (!this.backend.fillSync?.(blobKey(hash), HEADER_BYTES, bytes) || !isWhole(hash, header, bytes)) return undefined

    this.#taken.add(hash)
    return bytes
  }

  /** Whether the blob with this hash, known to be of the same size, holds just this. */
  matches(hash: string, { codec, bytes }: Encoded): boolean {
    const header = this.#headerToReadBy(hash, bytes.length)
    if (!header) {
      const stored = this.get(hash)
      return stored.codec === codec && stored.bytes.equals(bytes)
    }

    if (codecIn(header) !== codec) return false

    const scratch = Buffer.allocUnsafeSlow(COMPARE_BYTES)
    for (let offset = 0; offset < bytes.length; offset += COMPARE_BYTES) {
      const wanted = bytes.subarray(offset, offset + COMPARE_BYTES)
      const found = scratch.subarray(0, wanted.length)
      if (!this.backend.fillSync?.(blobKey(hash), HEADER_BYTES + offset, found) || !found.equals(wanted)) return false
    }

    return this.#taken.has(hash) || isWhole(hash, header, bytes)
  }

  /** The size of a blob that is about to be used again. Throws where there is none. */
  claim(hash: string): number {
    const unwritten = this.#unwritten.get(hash)
    if (unwritten) return unwritten.encoded.bytes.length

    const size = /^[0-9a-f]{64}$/.test(hash) ? this.backend.touchSync(blobKey(hash)) : undefined
    if (size === undefined) throw this.#lost(hash, 'missing')

    return size - HEADER_BYTES
  }

  /** Gives nothing where the blob is damaged. */
  #read(hash: string): Encoded | undefined {
    const stored = this.backend.getSync(blobKey(hash))
    if (!stored) throw this.#lost(hash, 'missing')

    const encoded = { codec: codecIn(stored), bytes: stored.subarray(HEADER_BYTES) }
    return isWhole(hash, stored, encoded.bytes) ? encoded : undefined
  }

  /** A copy that is there already is compared, so that storing a value again mends a damaged blob. */
  #holds(hash: string, encoded: Encoded): boolean {
    if (this.backend.touchSync(blobKey(hash)) !== HEADER_BYTES + encoded.bytes.length) return false
    if (this.backend.shared) return true

    try {
      if (encoded.bytes.length >= LARGE_BYTES) return this.matches(hash, encoded)

      // `matches` would hash a small blob, and loading `node:crypto` for that takes milliseconds.
      const stored = this.backend.getSync(blobKey(hash))
      return (
        stored !== undefined && codecIn(stored) === encoded.codec && encoded.bytes.equals(stored.subarray(HEADER_BYTES))
      )
    } catch {
      return false
    }
  }

  /** The header of a large blob that is not in memory, where the store can read it in parts. */
  #headerToReadBy(hash: string, size: number): Buffer | undefined {
    if (size < LARGE_BYTES || this.#cache.has(hash)) return undefined

    const header = Buffer.alloc(HEADER_BYTES)
    return this.backend.fillSync?.(blobKey(hash), 0, header) ? header : undefined
  }

  #remember(hash: string, encoded: Encoded): void {
    for (const [oldest, { bytes }] of this.#cache) {
      if (this.#cachedBytes + encoded.bytes.length <= CACHE_BYTES) break
      this.#cache.delete(oldest)
      this.#cachedBytes -= bytes.length
    }

    this.#cache.set(hash, encoded)
    this.#cachedBytes += encoded.bytes.length
  }

  #lost(hash: string, how: 'missing' | 'damaged'): TapflowError {
    return new TapflowError(`${how}-blob`, `the blob ${hash} is ${how}`, {
      where: `${this.backend.location}/${blobKey(hash)}`,
      hint: 'Restore that file from a backup, or run the step that made it again with `flow resume STEP`.',
    })
  }
}

/** Whether this error says that a blob is gone or damaged. */
export function isLostBlob(error: unknown): boolean {
  return isTapflowError(error) && ['missing-blob', 'damaged-blob'].includes(error.code)
}
