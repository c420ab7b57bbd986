// What keeps a page small enough to send. docs/reports.md states these.

const KIB = 2 ** 10
const MIB = 2 ** 20

/** Room for one kind of text: `total` is shared evenly, but each gets from `least` to `most`. */
interface Room {
  total: number
  least: number
  most: number
}

/** For the output of attempts, in bytes. */
export const LOG_ROOM: Room = { total: 8 * MIB, least: 256, most: 256 * KIB }

/** For the previews of artifacts, in characters. */
export const PREVIEW_ROOM: Room = { total: 4 * MIB, least: 120, most: 4000 }

/** For errors, in characters. */
export const ERROR_ROOM: Room = { total: 4 * MIB, least: 300, most: 20_000 }

/** The largest artifact that is read for a preview, and how much is read for one page. */
export const READ_BYTES = { each: 4 * MIB, total: 256 * MIB }

/** Past so many tasks with cards, or so many characters of them, cards are left out. */
export const CARD_ROOM = { tasks: 500, total: 32 * MIB }

/** What each of so many gets. */
export function shareOf({ total, least, most }: Room, count: number): number {
  return Math.max(least, Math.min(most, Math.floor(total / count)))
}

/** Text of at most this length, and a mark if it was longer. */
export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}… (cut)` : text
}

/** `512 B`, `1.5 KiB`, `3 MiB`. */
export function sizeText(bytes: number): string {
  const power = bytes < KIB ? 0 : Math.min(3, Math.floor(Math.log2(bytes) / 10))
  return `${Number((bytes / KIB ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB'][power]}`
}
