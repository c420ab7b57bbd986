import { isDeepStrictEqual } from 'node:util'
import { type Codec, decode, encode } from '../../core/artifacts/codec.js'
import { TapflowError } from '../../core/errors.js'
import type { Records } from '../../core/extensions/records.js'
import type { StoreBackend } from '../../core/journal/backend.js'
import { checksum } from '../../core/journal/journal.js'
import { keySegment, segmentText } from './keys.js'
import type { Store } from './store.js'

const SUFFIX = '.record'

/** The records of one extension. The store is opened when the first one is used. */
export function recordsOf(owner: string, open: () => Promise<Store>): Records {
  const pathOf = (segments: string[]) => ['records', ...[owner, ...segments].map(keySegment)].join('/')
  const fileOf = (key: string) => pathOf(key.split('/')) + SUFFIX

  return {
    async get<T>(key: string) {
      const { backend } = await open()
      const bytes = await backend.get(fileOf(key))

      return bytes && (unpack(bytes, backend, fileOf(key)).value as T)
    },

    async put(key, value, condition) {
      const store = await open()
      await store.prepare()

      const { backend } = store
      const file = fileOf(key)
      const bytes = pack(key, value)

      for (;;) {
        const now = await backend.get(file)
        if (condition && 'ifAbsent' in condition && now) return false
        if (condition && 'ifEquals' in condition) {
          if (!isDeepStrictEqual(now && unpack(now, backend, file).value, condition.ifEquals)) return false
        }

        if (await backend.swap(file, now, bytes)) break
      }

      await backend.sync([file])
      return true
    },

    async list(prefix = '') {
      const { backend } = await open()
      const folder = pathOf([])
      const keys: string[] = []

      for (const { key: file } of await backend.list(pathOf(prefix.split('/').slice(0, -1)))) {
        if (!file.endsWith(SUFFIX)) continue

        const segments = file
          .slice(folder.length + 1, -SUFFIX.length)
          .split('/')
          .map(segmentText)
        if (!segments.includes(undefined)) {
          keys.push(segments.join('/'))
          continue
        }

        // A key that is too long for a file's name is whole only in its record, which may be gone by now.
        const bytes = await backend.get(file)
        if (bytes) keys.push(unpack(bytes, backend, file).key)
      }

      return keys.filter((key) => key.startsWith(prefix)).sort()
    },

    async delete(key) {
      const store = await open()
      await store.checkWrites()

      const { backend } = store
      const file = fileOf(key)

      // A plain delete could fall between the check and the write of a `put` with a condition.
      for (;;) {
        if (await backend.swap(file, await backend.get(file), undefined)) break
      }

      await backend.sync([file])
    },
  }
}

/** A checksum and a codec's name, 8 bytes each, then the key and the value. */
function pack(key: string, value: unknown): Buffer {
  const { codec, bytes } = encode({ key, value }, 'record')
  const body = Buffer.concat([Buffer.from(codec.padEnd(8)), bytes])

  return Buffer.concat([Buffer.from(checksum(body.toString('latin1'))), body])
}

function unpack(bytes: Buffer, backend: StoreBackend, file: string): { key: string; value: unknown } {
  if (bytes.toString('latin1', 0, 8) !== checksum(bytes.toString('latin1', 8))) {
    throw new TapflowError('damaged-store', `the record ${backend.location}/${file} is damaged`, {
      hint: 'Restore it from a backup, or remove it.',
    })
  }

  const codec = bytes.toString('latin1', 8, 16).trimEnd() as Codec
  return decode({ codec, bytes: bytes.subarray(16) }) as { key: string; value: unknown }
}
