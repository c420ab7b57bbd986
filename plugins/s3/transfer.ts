// Objects that are too large for one request, or for memory.
import { Readable } from 'node:stream'
import { TapflowError } from '../../runtime/index.js'
import { asBuffer, type Bucket, joined } from './bucket.js'
import { PART_BYTES, partBytes } from './part-size.js'
import type { Upload } from './thread/multipart.js'

const PARTS_AT_ONCE = 4
const BYTES_AT_ONCE = 48 * 2 ** 20

type Source = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** Each part is a copy, as a source may fill its chunk anew. Only the last is short, and it may be empty. */
async function* partsOf(source: Source, totalBytes?: number): AsyncIterable<{ bytes: Buffer; isLast: boolean }> {
  let index = 0
  let part = Buffer.allocUnsafeSlow(partBytes(index, totalBytes))
  let filled = 0

  for await (const chunk of source) {
    for (let offset = 0; offset < chunk.length; ) {
      if (filled === part.length) {
        yield { bytes: part, isLast: false }
        part = Buffer.allocUnsafeSlow(partBytes(++index, totalBytes))
        filled = 0
      }

      const piece = chunk.subarray(offset, offset + part.length - filled)
      part.set(piece, filled)
      filled += piece.length
      offset += piece.length
    }
  }

  yield { bytes: joined([part.subarray(0, filled)]), isLast: true }
}

/** Writes all that a source gives as one object. Where either side fails, nothing is left. */
export async function upload(bucket: Bucket, key: string, source: Source, totalBytes?: number): Promise<void> {
  const etags: Promise<string>[] = []
  let started: Upload | undefined
  let size = 0

  try {
    for await (const { bytes, isLast } of partsOf(source, totalBytes)) {
      if (isLast && !started) return await bucket.call('put', key, bytes)

      started ??= await bucket.call('startUpload', key)
      const sending = bucket.call('sendPart', started, etags.length + 1, bytes)
      sending.catch(() => {})
      etags.push(sending)
      size += bytes.length

      await etags.at(-Math.min(PARTS_AT_ONCE, Math.ceil(BYTES_AT_ONCE / bytes.length)))
    }

    await bucket.call('completeUpload', started!, await Promise.all(etags), size)
  } catch (error) {
    // A part that is still on its way would outlast the abort.
    await Promise.allSettled(etags)
    if (started) await bucket.call('abortUpload', started).catch(() => {})
    throw error
  }
}

/** Reads an object range by range. So each can be tried again, and a stream that nobody finishes holds no socket. */
export async function download(bucket: Bucket, key: string): Promise<Readable | undefined> {
  const head = await bucket.call('head', key)
  if (!head) return undefined

  const { size, etag } = head
  async function* ranges() {
    for (let start = 0; start < size; start += PART_BYTES) {
      const range = await bucket.call('get', key, { start, end: Math.min(size, start + PART_BYTES), etag })
      if (range) yield asBuffer(range.bytes)
      else throw new TapflowError('store-failed', `${bucket.address.location}/${key} was deleted while it was read`)
    }
  }

  return Readable.from(ranges(), { objectMode: false })
}
