// How a run that a service drives takes over the tasks of an earlier run.

import {
  type ArtifactState,
  applyChanges,
  blobKey,
  eachAtOnce,
  isSplit,
  packFrame,
  type ReusedTasks,
  type ReuseWriter,
  sealLine,
} from '../../../runtime/backend.js'
import {
  EMPTY_STATE,
  type JournalRecord,
  type LogFrame,
  type RemoteCursor,
  type RemoteMatch,
  type RemoteStart,
  type RunHeader,
  runKeys,
  type Store,
  sealFile,
  TapflowError,
} from '../../../runtime/index.js'
import { cursorAt } from './cursor.js'
import { type PackedAttempt, Packs } from './packs.js'
import { StreamTail } from './stream-tail.js'

const TASKS_A_PACK = 1000

/** A page passes through the service, as about half a megabyte of JSON. */
const MATCHES_A_PAGE = 10_000

const packOf = (task: number) => `reused-${Math.floor(task / TASKS_A_PACK)}`
const pageKey = ({ folder }: Packs, page: number) => `${folder}/matches/${page}`

/** Writes the first records of a run's journal and log. */
class Prologue implements ReuseWriter {
  readonly #journal: StreamTail
  readonly #log: StreamTail
  readonly #lines: string[] = []
  #blobs: readonly string[] = []

  constructor(
    readonly store: Store,
    header: RunHeader,
  ) {
    this.#journal = new StreamTail(store.backend, runKeys(header).journal, 0)
    this.#log = new StreamTail(store.backend, runKeys(header).log, 0)
  }

  get logBytes(): number {
    return this.#log.offset
  }

  get cursor(): RemoteCursor {
    const { logBytes } = this
    return cursorAt({ calls: 0, journalBytes: this.#journal.offset, logBytes, records: this.#lines.length, open: [] })
  }

  log(frame: LogFrame): Promise<void> {
    return this.#log.add(packFrame(frame))
  }

  relyOn(hashes: readonly string[]): void {
    this.#blobs = this.#blobs.concat(hashes)
  }

  note(record: JournalRecord): void {
    this.#lines.push(sealLine(record))
  }

  async write(last: JournalRecord): Promise<void> {
    this.note(last)
    this.note({ type: 'sync', records: this.#lines.length })

    await Promise.all([this.store.backend.sync(this.#blobs.map(blobKey)), this.#log.sync()])
    await this.#journal.add(Buffer.from(this.#lines.join('')))
    await this.#journal.sync()
  }

  async close(): Promise<void> {
    await Promise.all([this.#journal.close(), this.#log.close()])
  }
}

/** Gives a new run what it reuses: the records for its journal, packs for its workers, and matches for the service. */
export async function takeOver(
  inheritance: ReusedTasks,
  header: RunHeader,
): Promise<Pick<RemoteStart, 'cursor' | 'reuse'>> {
  const { store, matches, lastId } = inheritance
  const packs = new Packs(store, header)
  const prologue = new Prologue(store, header)
  await inheritance.record(prologue).finally(() => prologue.close())

  const pages = pagesOf(inheritance)
  const objects = new Map<string, unknown>(await packsOf(inheritance, packs))
  for (const [number, page] of pages.entries()) objects.set(pageKey(packs, number), page)

  await eachAtOnce(objects, async ([key, data]) => store.backend.put(key, [sealFile(data)]))
  await store.backend.sync([...objects.keys()])

  return { cursor: prologue.cursor, reuse: { lastId, matches: matches.size, pages: pages.length } }
}

/** One page of the matches that `takeOver` stored. */
export async function readMatches(packs: Packs, page: number): Promise<RemoteMatch[]> {
  const matches = await packs.store.read<RemoteMatch[]>(pageKey(packs, page))
  if (matches) return matches

  throw new TapflowError('missing-pack', 'the list of the tasks to reuse is missing', {
    where: `${packs.store.backend.location}/${pageKey(packs, page)}`,
    hint: 'The run has ended, or was not resumed from another.',
  })
}

function pagesOf({ matches }: ReusedTasks): RemoteMatch[][] {
  const all = [...matches].map(([key, { id, next }]): RemoteMatch => {
    if (!next) return [key, id]

    const { items: _, ...choice } = next
    return [key, id, [packOf(id), choice]]
  })

  const length = Math.ceil(all.length / MATCHES_A_PAGE)
  return Array.from({ length }, (_, page) => all.slice(page * MATCHES_A_PAGE, (page + 1) * MATCHES_A_PAGE))
}

/** The artifacts of each reused task, by id, as a local resume has them: with a mark for what a join left behind. */
function statesOf(inheritance: ReusedTasks): Map<number, ArtifactState> {
  const states = new Map<number, ArtifactState>()

  for (const [id, { record }] of inheritance.reused) {
    const incoming = (record.split === undefined && states.get(record.parents[0] ?? 0)) || EMPTY_STATE
    const { next } = inheritance.plan.steps.find(({ name }) => name === record.step)!

    states.set(id, applyChanges(incoming, inheritance.changesOf(id), isSplit(next)))
  }

  return states
}

/** By key. They hold references to the origin's blobs. */
async function packsOf(inheritance: ReusedTasks, packs: Packs): Promise<Map<string, PackedAttempt[]>> {
  const { matches, reused } = inheritance
  const states = statesOf(inheritance)
  const byKey = new Map<string, PackedAttempt[]>()

  await eachAtOnce(matches.values(), async ({ id: task, next }) => {
    if (!next) return

    const { step, at } = reused.get(task)!.record
    const packed: PackedAttempt = {
      start: { task, attempt: 0, step, parents: [], at },
      end: { type: 'end', task, attempt: 0, status: 'succeeded', at, next },
      state: await packs.packState(states.get(task)!),
    }

    const key = packs.keyOf(packOf(task))
    if (!byKey.has(key)) byKey.set(key, [])
    byKey.get(key)!.push(packed)
  })

  return byKey
}
