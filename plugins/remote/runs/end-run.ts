import {
  codeOf,
  entriesOf,
  type RemoteCursor,
  type RemoteEntry,
  type RunEnd,
  type RunHeader,
  readJournal,
  replay,
  runKeys,
  sealFile,
} from '../../../runtime/index.js'
import type { FailedTask } from './attempt-supervisor.js'
import { positionOf } from './cursor.js'
import type { RemoteEnd } from './options.js'
import type { Packs } from './packs.js'
import { Recording } from './recording.js'

/** Ends a run. The packs go last, so a repeat can tell whether `announce` is still to come. */
export async function endRun(
  packs: Packs,
  header: RunHeader,
  cursor: RemoteCursor,
  { status, result }: RemoteEnd,
  announce: (status: RunEnd['status'], failed: FailedTask[]) => Promise<void>,
): Promise<void> {
  const { store } = packs
  const key = runKeys(header).end
  let end = await store.read<RunEnd>(key)
  if (end && (await store.backend.names(packs.folder)).length === 0) return

  if (!end) {
    await closeAttempts(packs, header, cursor)
    const [last] = await packs.read(result ? [result] : [])

    end = { status, finishedAt: Date.now(), data: last?.state && entriesOf(packs.unpackState(last.state)) }
    await store.backend.swap(key, undefined, sealFile(end))
  }

  await announce(end.status, end.status === 'succeeded' ? [] : await failedTasks(packs, header))
  await packs.remove()
}

/** What is still running by the journal will never be heard of again. */
async function closeAttempts(packs: Packs, header: RunHeader, cursor: RemoteCursor): Promise<void> {
  const entries = positionOf(cursor).open.map(
    ({ task, attempt }): RemoteEntry => ({ lost: [task, attempt], why: 'the run has ended', status: 'cancelled' }),
  )

  try {
    await new Recording(packs, header, cursor).write(entries)
  } catch (error) {
    // The service gave up on a call that had written something. The run must end all the same.
    if (codeOf(error) !== 'stale-cursor') throw error
  }
}

async function failedTasks({ store }: Packs, header: RunHeader): Promise<FailedTask[]> {
  return [...replay(await readJournal(store, header)).values()].flatMap(({ record: { task, step }, attempts }) => {
    const { end } = attempts.at(-1)!
    return end?.status === 'failed' && end.error ? [{ task, step, attempt: end.attempt, error: end.error }] : []
  })
}
