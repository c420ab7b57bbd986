// An upload has 10,000 parts at most, and Cloudflare R2 wants all but the last to be of one size.

const MIB = 2 ** 20

/** An object larger than this goes up in parts. S3 takes none under 5 MiB, but for the last. */
export const PART_BYTES = 8 * MIB

const STREAM_PART_BYTES = 16 * MIB
const EQUAL_PARTS = 8000
const DOUBLE_EVERY = 100
/** Node hashes less than 2 GiB at a time. */
const LARGEST_PART_BYTES = 2000 * MIB

/**
 * The size of a part, counted from 0. Parts are equal, unless a stream of unknown size passes 125 GiB. They are held in
 * memory, so they cannot all be large enough for any stream. Growing then lets it go on, where the server allows that.
 */
export function partBytes(index: number, totalBytes?: number): number {
  const equal = totalBytes === undefined ? STREAM_PART_BYTES : Math.max(PART_BYTES, Math.ceil(totalBytes / EQUAL_PARTS))
  const doublings = index < EQUAL_PARTS ? 0 : 1 + Math.floor((index - EQUAL_PARTS) / DOUBLE_EVERY)

  return Math.min(equal * 2 ** doublings, LARGEST_PART_BYTES)
}
