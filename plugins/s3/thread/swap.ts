// Compare and swap. Many servers ignore If-Match on a delete, so a swap to nothing writes a tombstone instead.
import { createHash, randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { StoredObject } from '../../../runtime/index.js'
import { WRONG_ETAG } from './conditions.js'
import type { Connection, Try } from './connection.js'
import { isAbsent, statusOf } from './failures.js'
import { bodyOf, fetchObject, get, head, listing, placeOf, put, remove } from './objects.js'

const TOMBSTONE = Buffer.from('\0This object has been deleted from a tapflow store. 5d0c7be19a4f42c3\n')
const KEPT_WRITERS = 64
const KEPT_TOMBSTONE_MS = 3_600_000

/** The bytes of an object, unless they are a tombstone. */
export function living(bytes: Uint8Array | undefined): Uint8Array | undefined {
  return bytes && !TOMBSTONE.equals(bytes) ? bytes : undefined
}

/** Whether an object in a listing is a tombstone. Its ETag is often the MD5, which saves reading it. */
export async function isTombstone(s3: Connection, { key, size, version }: StoredObject): Promise<boolean> {
  if (size !== TOMBSTONE.length) return false
  if (version === `"${createHash('md5').update(TOMBSTONE).digest('hex')}"`) return true

  return !living((await get(s3, key))?.bytes)
}

/**
 * Writes only if the object now holds `expected`. Each write adds its id to those in the object's metadata. Where an
 * answer is lost, that tells whether the write was ours, even if another has the same bytes or has built on it since.
 */
export function swap(s3: Connection, key: string, expected: Uint8Array | undefined, data: Uint8Array | undefined) {
  const id = randomBytes(8).toString('hex')
  let mustLook = expected !== undefined || data === undefined
  /** Set while a write has had no answer: the id of the write before it. */
  let unanswered: { after: string | undefined } | undefined

  const send = async (attempt: Try): Promise<boolean> => {
    const { sdk, client, options } = attempt

    for (;;) {
      const now = mustLook ? await fetchObject(s3, attempt, key) : undefined
      const writers = now?.writers ?? []
      if (writers.includes(id)) return true

      if (unanswered && writers.length >= KEPT_WRITERS && !writers.includes(unanswered.after ?? id)) {
        throw new Error('an answer was lost, and too many writes have followed to tell whether this one was made')
      }

      const held = living(now?.bytes)
      if (held && expected ? Buffer.compare(held, expected) !== 0 : held !== expected) return false
      if (!held && !data) return true

      const Metadata = { writers: [id, ...writers].slice(0, KEPT_WRITERS).join('.') }
      const condition = now ? { IfMatch: now.etag } : { IfNoneMatch: '*' }
      const body = bodyOf(data ?? TOMBSTONE)
      const command = new sdk.PutObjectCommand({ ...placeOf(s3, key), ...body, Metadata, ...condition })
      mustLook = true

      try {
        await client.send(command, options)
        return true
      } catch (failure) {
        // 412: it has changed. 409: it is being changed. 404: it has been deleted. Each calls for another look.
        if (![409, 412].includes(statusOf(failure)) && !isAbsent(failure)) {
          unanswered ??= { after: writers[0] }
          throw failure
        }

        await sleep(Math.random() * 10, undefined, { signal: options.abortSignal })
      }
    }
  }

  return s3.request(`write ${key}`, send, data?.length)
}

/** Deletes the old tombstones below a prefix, where the server can do so without harm to what replaces one. */
export async function clearTombstones(s3: Connection, prefix: string): Promise<void> {
  const { objects } = await listing(s3, prefix)
  const old = objects.filter(
    ({ size, modifiedAt }) => size === TOMBSTONE.length && Date.now() - modifiedAt > KEPT_TOMBSTONE_MS,
  )
  if (old.length === 0 || !(await heedsConditionOnDelete(s3))) return

  for (const object of old) if (await isTombstone(s3, object)) await remove(s3, object.key, object.version)
}

async function heedsConditionOnDelete(s3: Connection): Promise<boolean> {
  const key = `tmp/${randomBytes(8).toString('hex')}`
  await put(s3, key, TOMBSTONE)

  try {
    await remove(s3, key, WRONG_ETAG)
    return (await head(s3, key)) !== undefined
  } catch {
    return false
  } finally {
    await remove(s3, key)
  }
}
