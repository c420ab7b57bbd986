// No pipe closes between two machines. So the sender of an attempt keeps changing an object, and the maker watches it.
import { setTimeout as sleep } from 'node:timers/promises'
import { durationMs, isDuration, type StoreBackend, TapflowError } from '../../../runtime/index.js'

const DEFAULT_LEASE = '5m'
const SHORTEST_LEASE_MS = 1000
const LONGEST_BEAT_MS = 15_000

const beatMsOf = (leaseMs: number) => Math.min(leaseMs / 5, LONGEST_BEAT_MS)

/** How long an attempt goes on without a sign of its sender. */
export function leaseMsIn(env: NodeJS.ProcessEnv): number {
  const text = env.TAPFLOW_ATTEMPT_LEASE || DEFAULT_LEASE
  if (isDuration(text) && durationMs(text) >= SHORTEST_LEASE_MS) return durationMs(text)

  throw new TapflowError('bad-duration', `"${text}" is not a duration of a second or more`, {
    where: 'TAPFLOW_ATTEMPT_LEASE',
    hint: 'Write it like 30s, 5m or 12h.',
  })
}

/** Renews a lease for as long as this process lives. Gives a function that stops, once the last write is over. */
export async function holdLease(backend: StoreBackend, key: string, leaseMs: number): Promise<() => Promise<void>> {
  const stopping = new AbortController()
  let beats = 0
  const beat = async () => backend.put(key, [Buffer.from(String(++beats))])

  await beat()
  const beating = (async () => {
    while (await pause(leaseMs, stopping.signal)) await beat().catch(() => {})
  })()

  return () => {
    stopping.abort()
    return beating
  }
}

/**
 * Waits until a lease has `lapsed`, or is `withdrawn`; or until the signal aborts. It counts looks and reads no clock:
 * those of two machines may differ, and while the store is unreachable the sender cannot write either.
 */
export async function watchLease(backend: StoreBackend, key: string, leaseMs: number, signal: AbortSignal) {
  let last: Buffer | undefined
  let stillMs = 0

  while (await pause(leaseMs, signal)) {
    try {
      const now = await backend.get(key)
      if (!now) return 'withdrawn'

      stillMs = last?.equals(now) ? stillMs + beatMsOf(leaseMs) : 0
      last = now
      if (stillMs >= leaseMs) return 'lapsed'
    } catch {
      stillMs = 0
    }
  }

  return undefined
}

/** Waits for the next beat, and says whether to go on. */
function pause(leaseMs: number, signal: AbortSignal): Promise<boolean> {
  return sleep(beatMsOf(leaseMs), true, { signal, ref: false }).catch(() => false)
}
