// Keeps a collector from deleting a blob that is being used again. If-Match cannot: the same bytes have the same ETag.
// A user writes KEY.used and then looks for KEY.lock. A collector writes KEY.lock and then looks at KEY.used.
// So at least one of them sees the other.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { StoredObject } from '../../../runtime/index.js'
import type { Connection } from './connection.js'
import { get, head, listing, put, remove } from './objects.js'
import { swap } from './swap.js'

/** A collector starts no delete later than this after asking for its lock. */
const LOCK_GOOD_MS = 30_000
/** By now that delete's last retry is over too. */
const LOCK_DEAD_MS = 180_000
const LOCK_OLD_MS = 3_600_000

/** Marks a blob as used, and gives its size. */
export async function touch(s3: Connection, key: string): Promise<number | undefined> {
  if (!(await head(s3, key))) return undefined

  await put(s3, `${key}.used`, Buffer.from(randomUUID()))

  // Whoever takes the lock after this one will see the mark.
  const lock = await head(s3, `${key}.lock`)
  const deadline = performance.now() + LOCK_DEAD_MS
  while (lock && (await head(s3, `${key}.lock`))?.etag === lock.etag) {
    if (performance.now() < deadline) await sleep(50)
    else await breakLock(s3, `${key}.lock`, lock.etag)
  }

  return (await head(s3, key))?.size
}

/** The blobs in a listing, each with the time and version of its last use. */
export function withUses(objects: readonly StoredObject[]): StoredObject[] {
  const byKey = new Map(objects.map((object) => [object.key, object]))

  return objects
    .filter(({ key }) => !/\.(used|lock)$/.test(key))
    .map(({ key, size, modifiedAt, version }) => {
      const use = byKey.get(`${key}.used`)
      const usedAt = Math.max(modifiedAt, use?.modifiedAt ?? 0)
      return { key, size, modifiedAt: usedAt, version: [version, modifiedAt, use?.version].join(' ') }
    })
}

/** Deletes a blob, unless it has been put or touched since it was listed. */
export async function removeUnused(s3: Connection, { key, version }: StoredObject): Promise<boolean> {
  const deadline = performance.now() + LOCK_GOOD_MS
  if (!(await swap(s3, `${key}.lock`, undefined, Buffer.from(randomUUID())))) return false

  try {
    const { objects } = await listing(s3, key)
    const now = withUses(objects).find((each) => each.key === key)
    if (!now || now.version !== version || performance.now() > deadline) return false

    await remove(s3, key)
    if (objects.some((each) => each.key === `${key}.used`)) await remove(s3, `${key}.used`)
    return true
  } finally {
    await remove(s3, `${key}.lock`)
  }
}

/** A delete may ignore If-Match, and hit the lock that has replaced a dead one. So the dead one is taken over first. */
async function breakLock(s3: Connection, key: string, etag: string | undefined): Promise<void> {
  const lock = await get(s3, key)
  if (!lock || lock.etag !== etag) return

  if (await swap(s3, key, lock.bytes, Buffer.from(randomUUID()))) await remove(s3, key)
}

/** Deletes the locks of collectors that were killed. */
export async function clearLocks(s3: Connection): Promise<void> {
  for (const { key, modifiedAt, version } of (await listing(s3, 'blobs/')).objects) {
    if (key.endsWith('.lock') && Date.now() - modifiedAt > LOCK_OLD_MS) await breakLock(s3, key, version)
  }
}
