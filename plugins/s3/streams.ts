// An object cannot grow, so a stream is a folder of segments. Each is named by the offset at which it starts.
import { type Appender, TapflowError } from '../../runtime/index.js'
import { type Bucket, joined } from './bucket.js'

interface Segment {
  start: number
  end: number
}

const KEPT_STREAMS = 256
const REQUESTS_AT_ONCE = 32

const segmentKey = (key: string, start: number) => `${key}/${String(start).padStart(16, '0')}`
const endOf = (segments: readonly Segment[]) => segments.at(-1)?.end ?? 0

/** Like `Promise.all` over a map, with a bound on the requests under way. */
export async function mapRequests<T, R>(items: readonly T[], request: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  const queue = items.entries()
  const drain = async () => {
    for (const [index, item] of queue) results[index] = await request(item)
  }

  await Promise.all(Array.from({ length: Math.min(items.length, REQUESTS_AT_ONCE) }, drain))
  return results
}

/** The streams of a bucket. Segments never change, so each is listed once, and following costs one request a look. */
export class Streams {
  readonly #known = new Map<string, Segment[]>()

  constructor(readonly bucket: Bucket) {}

  /** A writer that goes on at the stream's end. */
  async open(key: string): Promise<Appender> {
    // Another process may have deleted the stream, and a segment after a gap would never be read.
    const last = this.#known.get(key)?.at(-1)
    if (last && !(await this.bucket.call('head', segmentKey(key, last.start)))) this.forget(key)

    return new SegmentWriter(this.bucket, key, endOf(await this.#segments(key)))
  }

  async read(key: string, offset: number, maxBytes: number): Promise<Buffer> {
    const limit = offset + maxBytes
    const known = this.#known.get(key) ?? []
    const segments = endOf(known) >= limit ? known : await this.#segments(key)
    const wanted = segments.filter(({ start, end }) => Math.max(start, offset) < Math.min(end, limit))

    const pieces = await mapRequests(wanted, async ({ start, end }) => {
      const range = { start: Math.max(offset, start) - start, end: Math.min(limit, end) - start }
      return (await this.bucket.call('get', segmentKey(key, start), range))?.bytes
    })

    const gap = pieces.indexOf(undefined)
    if (gap >= 0) this.forget(key)

    return joined((gap < 0 ? pieces : pieces.slice(0, gap)) as Uint8Array[])
  }

  /** Drops what is known of a stream, or of all below a folder. */
  forget(key: string): void {
    for (const each of this.#known.keys()) if (`${each}/`.startsWith(`${key}/`)) this.#known.delete(each)
  }

  async #segments(key: string): Promise<Segment[]> {
    const segments = this.#known.get(key) ?? []
    const last = segments.at(-1)
    const { objects } = await this.bucket.call('listing', `${key}/`, { after: last ? segmentKey(key, last.start) : '' })

    for (const { key: name, size } of objects) {
      const start = endOf(segments)
      if (name === segmentKey(key, start)) segments.push({ start, end: start + size })
    }

    this.#known.delete(key)
    this.#known.set(key, segments)
    if (this.#known.size > KEPT_STREAMS) this.#known.delete(this.#known.keys().next().value!)

    return segments
  }
}

/** Has one put under way at a time. What is appended meanwhile shares the next. After a failure, all else fails. */
class SegmentWriter implements Appender {
  #waiting: Uint8Array[] = []
  #written: Promise<void> = Promise.resolve()

  constructor(
    readonly bucket: Bucket,
    readonly key: string,
    public offset: number,
  ) {}

  append(data: string | Uint8Array): Promise<void> {
    if (data.length > 0 && this.#waiting.push(Buffer.from(data)) === 1) {
      this.#written = this.#written.then(() => this.#write())
    }

    return this.#written
  }

  sync(): Promise<void> {
    return this.#written
  }

  close(): Promise<void> {
    return this.#written
  }

  async #write(): Promise<void> {
    const bytes = joined(this.#waiting.splice(0))

    // Two writers at one end want the same name, and only one gets it.
    if (!(await this.bucket.call('swap', segmentKey(this.key, this.offset), undefined, bytes))) {
      throw new TapflowError('store-failed', `cannot write ${this.key}: another process has added to it`, {
        where: `the store ${this.bucket.address.location}`,
        hint: 'Only one process may drive a run at a time.',
      })
    }

    this.offset += bytes.length
  }
}
