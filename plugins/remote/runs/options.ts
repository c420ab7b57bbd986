import type { StartOptions, TaskRef } from '../../../runtime/index.js'
import type { FrozenStartOptions } from '../frozen/order.js'

/** What `RemoteRuns.open` takes. */
export type RemoteOpenOptions = Pick<StartOptions, 'maxWorkers' | 'maxSplits' | 'keepGoing' | 'reuse'>

/** What `RemoteRuns.openFrozen` takes. */
export interface RemoteFrozenOptions
  extends RemoteOpenOptions,
    Pick<FrozenStartOptions, 'parameters' | 'stored' | 'useFrozenCode'> {
  /** Calls with the same key, for the same flow, get the same run. */
  key?: string | undefined
}

/** What `RemoteRuns.attempt` takes. */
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
