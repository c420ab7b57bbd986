// Removing things takes a little room first, and a full disk is just when people collect garbage.
import { isTapflowError, readHolds, runKeys, type Store } from '../../runtime/index.js'
import { flowFolders, RunScan } from './scan.js'

/** Does a write that can be repeated. Where the disk is full, it deletes what nothing depends on and tries once more. */
export async function withRoom<T>(store: Store, write: () => T | Promise<T>): Promise<T> {
  try {
    return await write()
  } catch (error) {
    if (!isTapflowError(error) || !/\b(ENOSPC|EDQUOT)\b/.test(error.message)) throw error

    for (const key of await spareKeys(store)) await store.backend.delete(key)
    return write()
  }
}

async function spareKeys(store: Store): Promise<string[]> {
  // A flow's `latest` only saves a listing, and its next run writes it again.
  const keys = (await flowFolders(store)).map((folder) => `${folder}/latest`)
  for await (const { header, end } of new RunScan(store).runs()) if (end) keys.push(runKeys(header).heartbeat)

  return [...keys, ...(await readHolds(store)).deadKeys]
}
