import { TapflowError } from '../../core/errors.js'
import { openFile, sealFile } from '../../core/journal/journal.js'
import { identifyProcess, isAlive, type Owner } from './owner.js'
import { type RunHeader, runKeys, type StoredHeader } from './runs.js'
import type { Store } from './store.js'

/** Says that a process is storing blobs that nothing names yet, or is about to build on some runs. */
export interface Hold {
  owner: Owner
  startedAt: number
  /** Pathspecs. */
  runs: string[]
}

type RunName = Pick<RunHeader, 'flowName' | 'id'>

const FOLDER = 'holds'
const UNSEEN_FOR_MS = 3_600_000

/** Keeps garbage collection away from these runs, and from each blob that `work` stores, until `work` is done. */
export async function hold<T>(store: Store, runs: readonly RunName[], work: () => Promise<T>): Promise<T> {
  const key = `${FOLDER}/${process.pid}-${Math.random().toString(36).slice(2)}`
  const pathspecs = runs.map(({ flowName, id }) => `${flowName}/${id}`)
  const held: Hold = { owner: identifyProcess(), startedAt: Date.now(), runs: pathspecs }

  await store.prepare()
  await store.backend.put(key, [sealFile(held)])

  try {
    for (const run of runs) await changeHeader(store, run)
    return await work()
  } finally {
    await store.backend.delete(key)
  }
}

/** A collector that looked before the hold was there removes a run only if its header is as it was. */
async function changeHeader(store: Store, run: RunName): Promise<void> {
  await store.update<StoredHeader>(runKeys(run).header, (header) => {
    if (header && !('removed' in header)) return { ...header, holds: (header.holds ?? 0) + 1 }

    throw new TapflowError('no-such-run', `the run ${run.flowName}/${run.id} has been removed`, {
      where: `the store ${store.backend.location}`,
      hint: 'Choose another run, or start a new one.',
    })
  })
}

/** The holds that count, and the keys of those whose process is gone. */
export async function readHolds({ backend }: Store): Promise<{ live: Hold[]; deadKeys: string[] }> {
  const live: Hold[] = []
  const deadKeys: string[] = []

  for (const { key } of await backend.list(FOLDER)) {
    // Only a power cut tears a hold, and its process has not survived that.
    const held = openFile(await backend.get(key)) as Hold | undefined

    if (held && (isAlive(held.owner, held.startedAt) ?? Date.now() - held.startedAt < UNSEEN_FOR_MS)) live.push(held)
    else deadKeys.push(key)
  }

  return { live, deadKeys }
}
