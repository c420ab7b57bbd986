/** What a delay is computed from. */
interface Backoff {
  firstMs: number
  factor: number
  maxMs: number
  jitter: boolean
}

/** The wait after attempt `attempt`, counted from 0. With jitter it lies between half of that and all of it. */
export function delayMs({ firstMs, factor, maxMs, jitter }: Backoff, attempt: number, random: number): number {
  if (firstMs === 0) return 0

  const full = Math.min(firstMs * factor ** attempt, maxMs, Number.MAX_SAFE_INTEGER)
  return jitter ? (full * (1 + random)) / 2 : full
}
