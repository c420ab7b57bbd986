// What a step will read is known only after it has run. So a step has a short list of the sets of readings that it has
// made, and each result lies under the fingerprints of one such set: a look-up costs the same however many there are.
import {
  type Effects,
  fingerprintOf,
  type Records,
  type TaskInfo,
  type Reading as TracedReading,
} from '../../runtime/index.js'
import type { ProvidedReading } from './provided.js'
import type { VariableReading } from './variables.js'

export type Reading = TracedReading | ProvidedReading | VariableReading

/** One remembered result. */
export interface Memo {
  /** The digest of what counts whether or not the step reads it. */
  key: string
  reads: [reading: Reading, fingerprint: string][]
  effects: Effects
  /** The task that worked it out. */
  pathspec: string
}

const MAX_READING_SETS = 32

const setsKey = (key: string) => `readings/${key}`
const resultKey = (key: string, reads: Memo['reads']) => `results/${fingerprintOf([key, reads])}`
const pendingKey = (task: TaskInfo) => `pending/${fingerprintOf([task.pathspec, task.attempt])}`

/** The result whose readings would all give the same now. */
export async function recall(
  records: Records,
  key: string,
  fingerprint: (reading: Reading) => string,
): Promise<Memo | undefined> {
  for (const readings of (await records.get<Reading[][]>(setsKey(key))) ?? []) {
    const reads: Memo['reads'] = readings.map((reading) => [reading, fingerprint(reading)])
    const memo = await records.get<Memo>(resultKey(key, reads))
    if (memo) return memo
  }

  return undefined
}

/** Leaves a result for `settle`. Until then no task finds it. */
export async function propose(records: Records, task: TaskInfo, memo: Memo): Promise<void> {
  await records.put(pendingKey(task), memo)
}

/** Keeps or drops what an attempt proposed. */
export async function settle(records: Records, task: TaskInfo, hasSucceeded: boolean): Promise<void> {
  const memo = await records.get<Memo>(pendingKey(task))
  if (!memo) return

  await Promise.all([records.delete(pendingKey(task)), hasSucceeded && keep(records, memo)])
}

async function keep(records: Records, memo: Memo): Promise<void> {
  const readings = memo.reads.map(([reading]) => reading)
  await records.put(resultKey(memo.key, memo.reads), memo)

  for (;;) {
    const sets = await records.get<Reading[][]>(setsKey(memo.key))
    const others = (sets ?? []).filter((each) => JSON.stringify(each) !== JSON.stringify(readings))
    if (sets?.[0] && sets[0] !== others[0]) return

    // The newest goes first, so that a result after a reset hides the one from before it.
    const updated = [readings, ...others].slice(0, MAX_READING_SETS)
    if (await records.put(setsKey(memo.key), updated, sets ? { ifEquals: sets } : { ifAbsent: true })) return
  }
}
