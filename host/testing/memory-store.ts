import type { Appender, StoreBackend, StoredObject } from '../../core/journal/backend.js'

/** A store that lives in memory. Give one to several tests' calls, and they see each other's records. */
export class MemoryStore implements StoreBackend {
  readonly location = 'memory://'
  readonly shared = false
  readonly #objects = new Map<string, { bytes: Buffer; modifiedAt: number }>()

  get(key: string): Buffer | undefined {
    return this.getSync(key)
  }

  getSync(key: string): Buffer | undefined {
    return this.#objects.get(key)?.bytes
  }

  touchSync(key: string): number | undefined {
    const object = this.#objects.get(key)
    if (object) object.modifiedAt = Date.now()

    return object?.bytes.length
  }

  put(key: string, parts: readonly Uint8Array[]): void {
    this.#objects.set(key, { bytes: Buffer.concat(parts), modifiedAt: Date.now() })
  }

  swap(key: string, expected: Buffer | undefined, data: Buffer | undefined): boolean {
    const held = this.get(key)
    if (held && expected ? !held.equals(expected) : held !== expected) return false

    if (data) this.put(key, [data])
    else this.delete(key)

    return true
  }

  async sync(): Promise<void> {}

  delete(key: string): void {
    this.#objects.delete(key)
  }

  list(folder: string): StoredObject[] {
    return [...this.#objects]
      .filter(([key]) => key.startsWith(prefixOf(folder)))
      .map(([key, { bytes, modifiedAt }]) => ({ key, size: bytes.length, modifiedAt }))
  }

  names(folder: string): string[] {
    return [...new Set(this.list(folder).map(({ key }) => key.slice(prefixOf(folder).length).split('/')[0]!))]
  }

  openStream(key: string): Appender {
    return {
      append: (data) => this.put(key, [this.get(key) ?? Buffer.alloc(0), Buffer.from(data)]),
      sync: () => this.sync(),
      close() {},
    }
  }

  readStream(key: string, offset: number, maxBytes: number): Buffer {
    return this.get(key)?.subarray(offset, offset + maxBytes) ?? Buffer.alloc(0)
  }
}

function prefixOf(folder: string): string {
  return folder === '.' ? '' : `${folder}/`
}
