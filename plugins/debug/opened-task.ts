import type { Task } from '../../runtime/index.js'

/** What `openTask` takes. */
export interface OpenTaskOptions {
  /** What `current.retryCount` is in a replay: that of the last attempt unless set. */
  attempt?: number | undefined
}

/** A past task, with its run's code loaded. Artifacts load on first read. */
export interface OpenedTask {
  /** The task as it is stored. Its `data` has the artifacts that it ended with. */
  readonly task: Task
  /** The parameters, and the artifacts that it began with. */
  readonly before: Readonly<Record<string, unknown>>
  /** The item of its innermost foreach. */
  readonly input: unknown
  /** At a join: the artifacts of each input. */
  readonly inputs: Readonly<Record<string, unknown>>[] | undefined
  /** The Node binary that a plugin chose for it, if any. */
  readonly node: string | undefined
  /** Runs the step inside its decorators, and stores nothing. Resolves to what it assigned, or throws what it threw. */
  replay(): Promise<Record<string, unknown>>
}
