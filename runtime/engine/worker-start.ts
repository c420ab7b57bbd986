import type { Codec } from '../../core/artifacts/codec.js'

/** What a worker's process is started with. */
export interface WorkerKind {
  node: string
  script: string
  env: NodeJS.ProcessEnv
}

/** The first message to a worker: the code to load. The second is the run's header. */
export interface Load {
  /** Sent whole, since the plugin that opens the store may be one that the plan names. */
  plan: [codec: Codec, base64: string]
  root: string
  store: string
  /** The run's values of the variables that this worker was started with a step's own for. `null` is unset. */
  shadowed?: Record<string, string | null>
  /** The run's variables that hold a secret, which the plan has only references to. */
  variables?: Record<string, string>
}
