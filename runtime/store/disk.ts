import fs from 'node:fs'
import path from 'node:path'
import type { Readable } from 'node:stream'
import { promisify } from 'node:util'
import { codeOf, messageOf, TapflowError } from '../../core/errors.js'
import type { Appender, StoreBackend, StoredObject } from '../../core/journal/backend.js'
import { readFully, readInto, writeFully } from '../system/files.js'
import { makeFolder } from '../system/make-folder.js'
import { eachAtOnce } from './at-once.js'
import { deleteVersion, renew, rescue, versionOf } from './disk-trash.js'

const STALE_LOCK_MS = 10_000
const STALE_STAGED_MS = 3_600_000
const STAGED_KEY = /^tmp\/(\d+-[a-z\d]+|broken-[\d.-]+)$/
const SYNCS_AT_ONCE = 16
const STREAM_BYTES = 2 ** 20

const HINTS: Record<string, string> = {
  ENOSPC: 'The disk is full. Free some space, with `flow gc` perhaps.',
  EDQUOT: 'The disk quota is used up. Free some space, with `flow gc` perhaps.',
  EROFS: 'The store is read-only. Choose another with --store.',
  EACCES: 'Check the permissions of the store, or choose another with --store.',
  EPERM: 'Check the permissions of the store, or choose another with --store.',
  EEXIST: 'A link on its path leads nowhere. Mend the link, or choose another store with --store.',
  ELOOP: 'A link on its path leads back to itself. Mend the link, or choose another store with --store.',
  ENOTDIR: 'A store is a folder. Choose one with --store.',
}

const fsync = promisify(fs.fsync)

/** A store in a folder. */
export class DiskBackend implements StoreBackend {
  readonly shared = false

  constructor(readonly location: string) {}

  get(key: string): Buffer | undefined {
    return this.getSync(key)
  }

  getSync(key: string): Buffer | undefined {
    return this.#finding(key, (fd) => readFully(fd, 0, fs.fstatSync(fd).size))
  }

  fillSync(key: string, offset: number, target: Buffer): boolean {
    return this.#finding(key, (fd) => readInto(fd, offset, target)) === target.length
  }

  touchSync(key: string): number | undefined {
    return this.#finding(key, (fd) => {
      const { size, ino } = fs.fstatSync(fd)

      // A collector may have taken the file away between the opening and the renewal.
      if (renew(fd)) return fs.statSync(this.#path(key), { throwIfNoEntry: false })?.ino === ino ? size : undefined

      // Only its owner may set a file's time, but a copy is as new.
      this.put(key, [readFully(fd, 0, size)])
      return size
    })
  }

  put(key: string, parts: readonly Uint8Array[]): void {
    this.#staged(key, parts, false, fs.renameSync)
  }

  async putStream(key: string, source: AsyncIterable<Uint8Array>): Promise<void> {
    const staged = this.#stagingPath()
    const fd = this.#writing(key, () => withFolder(staged, (file) => fs.openSync(file, 'wx')))

    try {
      for await (const chunk of source) this.#writing(key, () => writeFully(fd, chunk))

      await fsync(fd).catch((error) => Promise.reject(this.#explain('write', key, error)))
      this.#writing(key, () => withFolder(this.#path(key), (file) => fs.renameSync(staged, file)))
    } catch (error) {
      fs.rmSync(staged, { force: true })
      throw error
    } finally {
      fs.closeSync(fd)
    }

    await this.sync([path.dirname(key)])
  }

  async getStream(key: string): Promise<Readable | undefined> {
    try {
      if (!fs.statSync(this.#path(key)).isFile()) return undefined

      return fs.createReadStream('', { fd: fs.openSync(this.#path(key), 'r'), highWaterMark: STREAM_BYTES })
    } catch (error) {
      if (['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) return undefined
      throw this.#explain('read', key, error)
    }
  }

  async swap(key: string, expected: Buffer | undefined, data: Buffer | undefined): Promise<boolean> {
    if (expected === undefined) return data ? this.#create(key, data) : this.getSync(key) === undefined

    const lock = `${key}.lock`
    while (!this.#create(lock, Buffer.alloc(0))) {
      this.#breakIfStale(lock)
      await new Promise((resolve) => setTimeout(resolve, 2 + Math.random() * 10))
    }

    try {
      if (!this.getSync(key)?.equals(expected)) return false

      if (data) this.#staged(key, [data], true, fs.renameSync)
      else this.delete(key)
      return true
    } finally {
      this.delete(lock)
    }
  }

  async sync(keys: readonly string[]): Promise<void> {
    // A new file's name lives in its folder, which must be synced too.
    const paths = new Set<string>()
    for (const key of keys) for (let each = key; each !== '.'; each = path.dirname(each)) paths.add(each)

    await eachAtOnce(paths, (key) => this.#syncOne(key), SYNCS_AT_ONCE)
  }

  delete(key: string): void {
    try {
      // Most keys are files, and Node takes a while to load `rmSync`.
      fs.unlinkSync(this.#path(key))
    } catch {
      this.#writing(key, () => fs.rmSync(this.#path(key), { force: true, recursive: true }))
    }
  }

  deleteUnchanged({ key, version }: StoredObject): boolean {
    return this.#writing(key, () => deleteVersion(this.location, key, version))
  }

  tidy(): void {
    this.#writing('trash', () => rescue(this.location))

    for (const { key, modifiedAt } of this.list('tmp')) {
      if (STAGED_KEY.test(key) && Date.now() - modifiedAt > STALE_STAGED_MS) this.delete(key)
    }
  }

  list(folder: string): StoredObject[] {
    return this.names(folder).flatMap((name) => {
      const key = `${folder}/${name}`
      const stats = fs.lstatSync(this.#path(key), { throwIfNoEntry: false })
      if (!stats) return []

      if (stats.isDirectory()) return this.list(key)
      return [{ key, size: stats.size, modifiedAt: stats.mtimeMs, version: versionOf(stats) }]
    })
  }

  names(folder: string): string[] {
    try {
      return fs.readdirSync(this.#path(folder))
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return []
      throw this.#explain('read', folder, error)
    }
  }

  openStream(key: string): Appender {
    const fd = this.#writing(key, () => withFolder(this.#path(key), (file) => fs.openSync(file, 'a')))

    return {
      append: (data) => {
        try {
          writeFully(fd, data)
        } catch (error) {
          throw this.#explain('write', key, error)
        }
      },
      sync: () => fsync(fd).catch((error) => Promise.reject(this.#explain('write', key, error))),
      close: () => fs.closeSync(fd),
    }
  }

  readStream(key: string, offset: number, maxBytes: number): Buffer {
    const read = (fd: number) => readFully(fd, offset, Math.min(maxBytes, Math.max(0, fs.fstatSync(fd).size - offset)))

    return this.#reading(key, read) ?? Buffer.alloc(0)
  }

  #path(key: string): string {
    return `${this.location}/${key}`
  }

  #stagingPath(): string {
    return this.#path(`tmp/${process.pid}-${Math.random().toString(36).slice(2)}`)
  }

  /**
   * Removes the lock of a process that died. Only the waiter that is first to leave a mark may: a second would remove
   * the lock that someone has taken since. The mark's name changes with time, in case that waiter dies too.
   */
  #breakIfStale(lock: string): void {
    const stats = fs.statSync(this.#path(lock), { throwIfNoEntry: false })
    const periods = stats ? Math.floor(Math.abs(Date.now() - stats.mtimeMs) / STALE_LOCK_MS) : 0
    if (!stats || periods === 0) return

    if (!this.#create(`tmp/broken-${stats.ino}-${stats.mtimeMs}-${periods}`, Buffer.alloc(0))) return
    if (fs.statSync(this.#path(lock), { throwIfNoEntry: false })?.mtimeMs === stats.mtimeMs) this.delete(lock)
  }

  /** A hard link fails where the name is taken, and never shows half a file. */
  #create(key: string, data: Buffer): boolean {
    return this.#staged(key, [data], data.length > 0, (staged, file) => {
      let isNew = true

      try {
        fs.linkSync(staged, file)
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error
        isNew = false
      }

      fs.unlinkSync(staged)
      return isNew
    })
  }

  /** Writes to a file in `tmp/`, which `place` then gives its name. */
  #staged<T>(
    key: string,
    parts: readonly Uint8Array[],
    durable: boolean,
    place: (staged: string, file: string) => T,
  ): T {
    const staged = this.#stagingPath()

    return this.#writing(key, () => {
      const fd = withFolder(staged, (file) => fs.openSync(file, 'wx'))

      try {
        for (const part of parts) writeFully(fd, part)
        if (durable) fs.fsyncSync(fd)
        return withFolder(this.#path(key), (file) => place(staged, file))
      } catch (error) {
        fs.rmSync(staged, { force: true })
        throw error
      } finally {
        fs.closeSync(fd)
      }
    })
  }

  async #syncOne(key: string): Promise<void> {
    let fd: number | undefined

    try {
      fd = fs.openSync(this.#path(key), 'r')
      await fsync(fd)
    } catch (error) {
      // Some file systems cannot sync a folder.
      if (!['ENOENT', 'EINVAL', 'EISDIR', 'ENOTSUP'].includes(codeOf(error) ?? ''))
        throw this.#explain('write', key, error)
    } finally {
      if (fd !== undefined) fs.closeSync(fd)
    }
  }

  /** Reads a file which, if it is a blob, a collector may have moved to the trash. */
  #finding<T>(key: string, read: (fd: number) => T | undefined): T | undefined {
    for (;;) {
      const found = this.#reading(key, read)
      if (found !== undefined || !key.startsWith('blobs/')) return found

      const wasAside = this.#writing(key, () => rescue(this.location, key))
      if (!wasAside && !fs.existsSync(this.#path(key))) return undefined
    }
  }

  #reading<T>(key: string, read: (fd: number) => T): T | undefined {
    let fd: number | undefined

    try {
      fd = fs.openSync(this.#path(key), 'r')
      return read(fd)
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined
      throw this.#explain('read', key, error)
    } finally {
      if (fd !== undefined) fs.closeSync(fd)
    }
  }

  #writing<T>(key: string, write: () => T): T {
    try {
      return write()
    } catch (error) {
      throw this.#explain('write', key, error)
    }
  }

  #explain(verb: 'read' | 'write', key: string, error: unknown): TapflowError {
    return new TapflowError('store-failed', `cannot ${verb} ${key}: ${messageOf(error).split(',')[0]}`, {
      where: `the store ${this.location}`,
      hint: HINTS[codeOf(error) ?? ''],
    })
  }
}

/** Makes a file's folder only when it turns out to be missing. */
function withFolder<T>(file: string, action: (file: string) => T): T {
  try {
    return action(file)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error

    makeFolder(path.dirname(file))
    return action(file)
  }
}
