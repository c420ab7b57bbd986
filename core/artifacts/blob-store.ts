import { createHash } from 'node:crypto'
import type { Encoded } from './codec.js'

/** Where large values are kept, each under its hash. */
export interface BlobStore {
  /** Starts to store a blob, and returns its hash. */
  put(encoded: Encoded): string
  /** Reads a blob. The caller must not change its bytes. */
  get(hash: string): Encoded
  /** The caller's own copy of a blob that is a Buffer, where reading one is quicker than copying it. */
  take(hash: string, size: number): Buffer | undefined
  /** Whether the blob with this hash, known to be of the same size, holds just this. */
  matches(hash: string, encoded: Encoded): boolean
  /** The size of a blob that is about to be used again. Throws where there is none. */
  claim(hash: string): number
}

const CHUNK_BYTES = 2 ** 30

/** Some bytes in pieces, since `node:crypto` takes less than 2 GiB at once. */
export function* chunksOf(bytes: Buffer): Iterable<Buffer> {
  for (let offset = 0; offset < bytes.length; offset += CHUNK_BYTES) yield bytes.subarray(offset, offset + CHUNK_BYTES)
}

/** A blob's name: the SHA-256 of its codec's name, a colon and its bytes. */
export function hashOf({ codec, bytes }: Encoded): string {
  const hash = createHash('sha256').update(`${codec}:`)
  for (const chunk of chunksOf(bytes)) hash.update(chunk)

  return hash.digest('hex')
}
