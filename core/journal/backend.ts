import type { Readable } from 'node:stream'
import type { Eventually } from '../eventually.js'

/** One object in a listing. */
export interface StoredObject {
  key: string
  size: number
  modifiedAt: number
  /** Whatever `deleteUnchanged` needs to know it again, such as an ETag. */
  version?: string
}

/** A stream of bytes that only grows, with one writer. */
export interface Appender {
  /** Once this has returned or resolved, the bytes outlive the process. */
  append(data: string | Uint8Array): Eventually<void>
  /** Makes them outlive a power cut. */
  sync(): Promise<void>
  close(): Eventually<void>
}

/**
 * Where a store keeps its bytes: a folder, a bucket. Keys are paths with `/`, safe as file names.
 * A reader never sees half of an object.
 */
export interface StoreBackend {
  /** What `--store` takes to find it again. */
  readonly location: string
  /** Whether other machines can reach it. */
  readonly shared: boolean

  get(key: string): Eventually<Buffer | undefined>
  /** Artifacts load on first read, in the middle of the user's expression, so this cannot wait. */
  getSync(key: string): Buffer | undefined
  /**
   * Fills a Buffer with an object's bytes from `offset` on, and says whether there were enough. For a store that is
   * about as quick to read as memory is to copy.
   */
  fillSync?(key: string, offset: number, target: Buffer): boolean
  /** Drops this machine's copy of a blob that has turned out damaged, and says whether there was one. */
  dropCopy?(key: string): boolean
  /** The size of an object. It also renews the object's time and version, which keeps garbage collection away. */
  touchSync(key: string): number | undefined

  /** Writes the parts as one object. It need not outlive a power cut before `sync`. */
  put(key: string, parts: readonly Uint8Array[]): Eventually<void>
  /** Writes, for good, only if the object now holds `expected`. On either side, `undefined` is no object. */
  swap(key: string, expected: Buffer | undefined, data: Buffer | undefined): Eventually<boolean>
  /**
   * Tests the conditions that `swap` rests on, with an object under `key`, and says what is wrong, if anything. A shared
   * store is tested before its first write. Without this, that is done by calling `swap`, which cannot show an ignored
   * condition if `swap` also compares by itself.
   */
  findSwapFault?(key: string): Eventually<string | undefined>
  /** Makes these objects outlive a power cut. */
  sync(keys: readonly string[]): Promise<void>
  /** Removes an object, or a stream. */
  delete(key: string): Eventually<void>
  /**
   * Removes a blob that `list` gave, unless it has been put or touched since. The two exclude each other: where a
   * `touchSync` after the listing gives a size, the blob stays.
   * A store without it cannot be collected.
   */
  deleteUnchanged?(object: StoredObject): Eventually<boolean>
  /** Clears up what killed processes left of the backend's own workings. Garbage collection calls it. */
  tidy?(): Eventually<void>

  /**
   * Writes an object of any size, for good, with flat memory. If the source throws, nothing is written.
   * `expectedBytes` is a hint: the source may give more or less.
   */
  putStream?(key: string, source: AsyncIterable<Uint8Array>, expectedBytes?: number): Promise<void>
  /** Reads an object of any size with flat memory. Where a store lacks these two, whole objects pass through memory. */
  getStream?(key: string): Promise<Readable | undefined>

  /** Every object below a folder, at any depth. */
  list(folder: string): Eventually<StoredObject[]>
  /** The names directly in a folder, of objects and folders alike. */
  names(folder: string): Eventually<string[]>

  openStream(key: string): Eventually<Appender>
  /** Up to `maxBytes` of a stream from `offset` on. Empty at its end, and where there is none. */
  readStream(key: string, offset: number, maxBytes: number): Eventually<Buffer>
}
