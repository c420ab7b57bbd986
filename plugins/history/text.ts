import { formatDuration } from '../../runtime/index.js'

/** Something that has started, and may have finished. */
export interface Span {
  startedAt: Date
  finishedAt: Date | undefined
}

/** `2030-01-31 14:05:09`, in the local time zone. */
export function localTime(date: Date): string {
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000)
  return shifted.toISOString().slice(0, 19).replace('T', ' ')
}

/** How long it took, or `null` where it has not finished. */
function elapsedMs({ startedAt, finishedAt }: Span): number | null {
  return finishedAt ? finishedAt.getTime() - startedAt.getTime() : null
}

/** The same for people. */
export function took(span: Span): string {
  const ms = elapsedMs(span)
  return ms === null ? '-' : formatDuration(ms)
}

/** A span's fields in `--json` output. */
export function timesOf(span: Span) {
  return { startedAt: span.startedAt, finishedAt: span.finishedAt ?? null, durationMs: elapsedMs(span) }
}
