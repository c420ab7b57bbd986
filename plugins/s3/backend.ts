import type { Readable } from 'node:stream'
import type { Appender, StoreBackend, StoredObject } from '../../runtime/index.js'
import { parseAddress } from './address.js'
import { BlobCache } from './blob-cache.js'
import { asBuffer, Bucket, joined, type Settings } from './bucket.js'
import { PART_BYTES } from './part-size.js'
import { mapRequests, Streams } from './streams.js'
import { download, upload } from './transfer.js'

const isBlob = (key: string) => key.startsWith('blobs/')
const prefixOf = (folder: string) => (folder === '.' ? '' : `${folder}/`)

/** A store in a bucket. */
export class S3Backend implements StoreBackend {
  readonly shared = true
  readonly location: string
  readonly #bucket: Bucket
  readonly #streams: Streams
  readonly #cache: BlobCache

  constructor(location: string, settings: Settings) {
    const address = parseAddress(location, settings.env)

    this.location = address.location
    this.#bucket = new Bucket(address, settings)
    this.#streams = new Streams(this.#bucket)
    this.#cache = new BlobCache(address, settings.env)
  }

  async get(key: string): Promise<Buffer | undefined> {
    return this.#cached(key) ?? this.#fetched(key, await this.#bucket.call('getLiving', key))
  }

  getSync(key: string): Buffer | undefined {
    return this.#cached(key) ?? this.#fetched(key, this.#bucket.callSync('getLiving', key))
  }

  getStream(key: string): Promise<Readable | undefined> {
    return download(this.#bucket, key)
  }

  dropCopy(key: string): boolean {
    return this.#cache.delete(key)
  }

  touchSync(key: string): number | undefined {
    return isBlob(key) ? this.#bucket.callSync('touch', key) : this.getSync(key)?.length
  }

  async put(key: string, parts: readonly Uint8Array[]): Promise<void> {
    const size = parts.reduce((sum, { length }) => sum + length, 0)

    await (size > PART_BYTES ? upload(this.#bucket, key, parts, size) : this.#bucket.call('put', key, joined(parts)))
    if (isBlob(key)) this.#cache.put(key, parts)
  }

  putStream(key: string, source: AsyncIterable<Uint8Array>, expectedBytes?: number): Promise<void> {
    return upload(this.#bucket, key, source, expectedBytes)
  }

  swap(key: string, expected: Buffer | undefined, data: Buffer | undefined): Promise<boolean> {
    return this.#bucket.call('swap', key, expected, data)
  }

  findSwapFault(key: string): Promise<string | undefined> {
    return this.#bucket.call('findSwapFault', key)
  }

  /** A write that S3 has answered is there for good. */
  async sync(): Promise<void> {}

  async delete(key: string): Promise<void> {
    this.#streams.forget(key)
    if (isBlob(key)) this.#cache.delete(key)

    await this.#bucket.call('remove', key)
    const { objects } = await this.#bucket.call('listing', `${key}/`)
    await mapRequests(objects, (object) => this.#bucket.call('remove', object.key))
  }

  async deleteUnchanged(object: StoredObject): Promise<boolean> {
    const isGone = await this.#bucket.call('removeUnused', object)
    if (isGone) this.#cache.delete(object.key)

    return isGone
  }

  tidy(): Promise<void> {
    return this.#bucket.call('tidy')
  }

  async list(folder: string): Promise<StoredObject[]> {
    return (await this.#bucket.call('listLiving', prefixOf(folder), false)).objects
  }

  async names(folder: string): Promise<string[]> {
    const prefix = prefixOf(folder)
    const { objects, folders } = await this.#bucket.call('listLiving', prefix, true)

    return [...new Set([...objects.map(({ key }) => key), ...folders])].map((key) => key.slice(prefix.length))
  }

  openStream(key: string): Promise<Appender> {
    return this.#streams.open(key)
  }

  readStream(key: string, offset: number, maxBytes: number): Promise<Buffer> {
    return this.#streams.read(key, offset, maxBytes)
  }

  #cached(key: string): Buffer | undefined {
    return isBlob(key) ? this.#cache.get(key) : undefined
  }

  #fetched(key: string, found: { bytes: Uint8Array } | undefined): Buffer | undefined {
    if (found && isBlob(key)) this.#cache.put(key, [found.bytes])

    return found && asBuffer(found.bytes)
  }
}
