import type { RemoteCursor } from '../../../runtime/index.js'

/** An attempt whose start is in the journal, and whose end is not. */
export interface OpenAttempt {
  task: number
  attempt: number
  at: number
  /** Where its output begins in the log stream, if any is there. */
  from?: number
  /** By writer: how many parts of its output are there. */
  parts?: Record<string, number>
}

/** What a cursor holds. */
export interface Position {
  /** How many calls of `record` came before. */
  calls: number
  journalBytes: number
  logBytes: number
  records: number
  open: OpenAttempt[]
}

/** A position as a cursor. */
export function cursorAt(position: Position): RemoteCursor {
  return JSON.stringify(position)
}

/** The reverse. */
export function positionOf(cursor: RemoteCursor): Position {
  return JSON.parse(cursor)
}

/** Where a new run stands. */
export const FIRST_CURSOR = cursorAt({ calls: 0, journalBytes: 0, logBytes: 0, records: 0, open: [] })
