// One server to a store. Each takes the next number, which only one can, and only once the last holder is gone.
import os from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { identifyProcess, isAlive, type ProcessIdentity, type Records, TapflowError } from '../../runtime/index.js'
import { keysIn, readSound } from './ledger.js'

const BEAT_MS = 3000
const SILENT_FOR_MS = 20_000

interface Holder {
  process: ProcessIdentity
  host: string
  beatAt: number
  isReleased?: true
}

/** The right to serve a store. */
export interface Lease {
  /** Call it before each round of work. Resolves to false where another server has taken over. */
  renew(): Promise<boolean>
  release(): Promise<void>
}

async function numbersIn(records: Records): Promise<number[]> {
  return (await keysIn(records, 'lease')).map(Number).filter(Number.isInteger)
}

/** A holder on another machine, or from before a reboot, cannot be seen. It lives if its heartbeat goes on. */
async function livingHolder(records: Records, key: string): Promise<Holder | undefined> {
  const holder = await readSound<Holder>(records, key)
  if (!holder || holder.isReleased) return undefined

  const isSeenAlive = isAlive(holder.process)
  if (isSeenAlive === false) return undefined
  if (isSeenAlive && holder.process.started !== undefined) return holder

  // Without a start time, the process may be another with the same id. Or it has just woken, and its next beat is due.
  const lastBeatAt = Math.min(holder.beatAt, Date.now())
  const until = Math.max(lastBeatAt + SILENT_FOR_MS, isSeenAlive ? Date.now() + 2 * BEAT_MS : 0)

  for (; Date.now() < until; await sleep(250)) {
    const now = await readSound<Holder>(records, key)
    if (!now || now.isReleased) return undefined
    if (now.beatAt !== holder.beatAt) return now
  }

  return undefined
}

/** Takes the lease, or throws where another server has it. */
export async function takeLease(records: Records, location: string): Promise<Lease> {
  for (;;) {
    const last = Math.max(0, ...(await numbersIn(records)))
    const other = await livingHolder(records, `lease/${last}`)

    if (other) {
      const problem = `a server is already running on this store: process ${other.process.pid} on ${other.host}`
      throw new TapflowError('already-serving', problem, {
        where: `the store ${location}`,
        hint: 'It picks up new deployments by itself. Stop it first, or choose another store with --store.',
      })
    }

    const key = `lease/${last + 1}`
    const holder: Holder = { process: identifyProcess(), host: os.hostname(), beatAt: Date.now() }
    const isNewest = async () => (await numbersIn(records)).every((number) => number <= last + 1)

    // An old number is free again once it has been tidied away, so getting one is not enough.
    if (!(await records.put(key, holder, { ifAbsent: true })) || !(await isNewest())) continue

    return {
      async renew() {
        if (Math.abs(Date.now() - holder.beatAt) < BEAT_MS) return true
        if (!(await isNewest())) return false

        holder.beatAt = Date.now()
        return records.put(key, holder)
      },

      async release() {
        await records.put(key, { ...holder, isReleased: true })
        for (const number of await numbersIn(records)) if (number <= last) await records.delete(`lease/${number}`)
      },
    }
  }
}
