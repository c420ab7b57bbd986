import type { StoredObject } from '../../../runtime/index.js'
import { clearLocks, removeUnused, touch, withUses } from './blob-use.js'
import { clearProbes, findSwapFault } from './conditions.js'
import type { Connection } from './connection.js'
import { abortUpload, completeUpload, sendPart, startUpload } from './multipart.js'
import { get, head, listing, put, remove } from './objects.js'
import { clearTombstones, isTombstone, living, swap } from './swap.js'

/** What the thread can be asked to do. */
export type Operations = ReturnType<typeof operationsOn>

/** Binds each operation to a connection. */
export function operationsOn(s3: Connection) {
  const bound =
    <A extends unknown[], R>(operation: (s3: Connection, ...args: A) => R) =>
    (...args: A) =>
      operation(s3, ...args)

  return {
    get: bound(get),
    getLiving: bound(getLiving),
    head: bound(head),
    put: bound(put),
    swap: bound(swap),
    findSwapFault: bound(findSwapFault),
    remove: bound(remove),
    listing: bound(listing),
    listLiving: bound(listLiving),
    touch: bound(touch),
    removeUnused: bound(removeUnused),
    tidy: bound(tidy),
    startUpload: bound(startUpload),
    sendPart: bound(sendPart),
    completeUpload: bound(completeUpload),
    abortUpload: bound(abortUpload),
  }
}

async function getLiving(s3: Connection, key: string) {
  const found = await get(s3, key)

  return living(found?.bytes) && found
}

/** A listing without the backend's own marks. */
async function listLiving(s3: Connection, prefix: string, isShallow: boolean) {
  const { objects, folders } = await listing(s3, prefix, { isShallow })
  if (prefix.startsWith('blobs/')) return { objects: withUses(objects), folders }

  const kept: StoredObject[] = []
  for (const object of objects) if (!(await isTombstone(s3, object))) kept.push(object)

  return { objects: kept, folders }
}

async function tidy(s3: Connection): Promise<void> {
  await clearLocks(s3)
  await clearProbes(s3)
  await clearTombstones(s3, 'records/')
}
