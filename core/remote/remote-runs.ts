import type { FrozenStartOptions, StartOptions } from '../engine.js'
import type { Plan } from '../plan/plan.js'
import type {
  RemoteCursor,
  RemoteEntry,
  RemoteMatch,
  RemoteOrder,
  RemoteOutcome,
  RemoteStart,
  TaskRef,
} from '../scheduling/index.js'

/** What `engine.remote.open` takes. */
export type RemoteOpenOptions = Pick<StartOptions, 'maxWorkers' | 'maxSplits' | 'keepGoing' | 'reuse'>

/** What `engine.remote.openFrozen` takes. */
export interface RemoteFrozenOptions
  extends RemoteOpenOptions,
    Pick<FrozenStartOptions, 'parameters' | 'stored' | 'useFrozenCode'> {
  /** Calls with the same key, for the same flow, get the same run. */
  key?: string | undefined
}

/** What `engine.remote.attempt` takes. */
export interface RemoteAttemptOptions {
  /** Cancels this attempt alone, which then resolves as `cancelled`. */
  signal?: AbortSignal | undefined
  /** Called every second while the attempt is under way. */
  onAlive?: (() => void) | undefined
}

/** How a run has ended. `result` is what `end` gave. */
export interface RemoteEnd {
  status: 'succeeded' | 'failed' | 'cancelled'
  result?: TaskRef | undefined
}

/**
 * Runs that a service drives, with a `Scheduler` of its own. Any machine that reaches the store may take any call. A call
 * rejects where the machinery failed, and may then be made again.
 */
export interface RemoteRuns {
  /** Stores a plan with its code and its packages, and gives the run its id. */
  open(plan: Plan, options?: RemoteOpenOptions): Promise<RemoteStart>
  /** The same for a frozen plan. It rejects with `bad-parameter` and the like where the run is refused. */
  openFrozen(reference: string, options?: RemoteFrozenOptions): Promise<RemoteStart>
  /** Fires `runStart`. */
  begin(pathspec: string): Promise<void>
  /** One page, from 0, of what a resumed run has in common with its origin: for a `Reuser`. */
  matches(pathspec: string, page: number): Promise<RemoteMatch[]>
  /** Makes one attempt, from `launch` to `taskEnd`. Its result counts only once the service names its pack. */
  attempt(pathspec: string, order: RemoteOrder, options?: RemoteAttemptOptions): Promise<RemoteOutcome>
  /** Sets a `haltMark`, for a failure that no attempt has set it for. */
  halt(pathspec: string, mark: number): Promise<void>
  /**
   * Adds to the run's journal and log, one call after the other, each with the cursor from the one before. A repeat must
   * have the same entries. With none, it adds what the running attempts have printed.
   */
  record(pathspec: string, cursor: RemoteCursor, entries: readonly RemoteEntry[]): Promise<RemoteCursor>
  /** Marks the run as ended, fires `runEnd` and removes the packs. */
  finish(pathspec: string, cursor: RemoteCursor, end: RemoteEnd): Promise<void>
  /** Ends the processes that the calls have started. Attempts that are under way reject. */
  close(): Promise<void>
}
