import {
  isAlive,
  isTapflowError,
  type RunEnd,
  type RunHeader,
  type RunStatus,
  rangeWith,
  readRemoved,
  readStatus,
  type Store,
  type StoredHeader,
  silenceMs,
} from '../../runtime/index.js'

const LONGEST_SLEEP_MS = 7 * 24 * 3_600_000

/** A run as a collector found it. */
export interface FoundRun {
  pathspec: string
  header: RunHeader
  /** The header as it was stored. */
  bytes: Buffer
  status: RunStatus
  end?: RunEnd | undefined
}

/** Reads the runs of a store. It never looks at an id twice, so each call gives those that are new since the last. */
export class RunScan {
  /** What could not be read. */
  readonly problems: string[] = []
  /** By flow's folder: the removed ids that its list lacks. */
  readonly unlisted = new Map<string, number[]>()
  readonly #nextIds = new Map<string, number>()

  constructor(readonly store: Store) {}

  /** Each flow's runs from the oldest on, each read only when it is asked for. */
  async *runs(): AsyncIterable<FoundRun> {
    for (const folder of await flowFolders(this.store)) yield* this.#runsIn(folder)
  }

  async *#runsIn(folder: string): AsyncIterable<FoundRun> {
    const { backend } = this.store
    const removed = await readRemoved(this.store, folder)
    const listed = (await backend.names(`${folder}/runs`)).filter(isRunId).map(Number)
    const highest = listed.reduce((left, right) => Math.max(left, right), 0)
    if (!this.unlisted.has(folder)) this.unlisted.set(folder, [])

    for (let id = this.#nextIds.get(folder) ?? 1; ; id++) {
      this.#nextIds.set(folder, id)
      if (rangeWith(removed, id)) continue

      const bytes = await backend.get(`${folder}/runs/${id}`)
      if (!bytes && id > highest) return

      const run = bytes && (await this.#read(folder, id, bytes))
      if (run) yield run
    }
  }

  async #read(folder: string, id: number, bytes: Buffer): Promise<FoundRun | undefined> {
    try {
      const header = this.store.unseal<StoredHeader>(bytes, `${folder}/runs/${id}`)
      if ('removed' in header) return void this.unlisted.get(folder)?.push(id)

      const { status, end } = await readStatus(this.store, header)
      const mayWake = status === 'crashed' && (await mayBeAsleep(this.store, header))

      return { pathspec: `${header.flowName}/${id}`, header, bytes, status: mayWake ? 'running' : status, end }
    } catch (error) {
      if (!isTapflowError(error)) throw error
      this.problems.push(error.message)
    }
  }
}

/** From another machine, a laptop with its lid closed is as silent as one that has crashed. But its run will go on. */
async function mayBeAsleep(store: Store, header: RunHeader): Promise<boolean> {
  if (!store.backend.shared || !header.owner || isAlive(header.owner) === false) return false

  return (await silenceMs(store, header)) < LONGEST_SLEEP_MS
}

/** Each flow's folder, as a key. */
export async function flowFolders({ backend }: Store): Promise<string[]> {
  return (await backend.names('flows')).filter((name) => !name.includes('.')).map((name) => `flows/${name}`)
}

/** Whether a name in a flow's folder is a run's. */
export function isRunId(name: string): boolean {
  return /^[1-9]\d*$/.test(name)
}
