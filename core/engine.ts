import type { Attempt } from './attempt/executor.js'
import type { StoredAttempt } from './away/store-attempt.js'
import type { Client, ClientOptions } from './client/client.js'
import type { Run } from './client/run.js'
import type { ExtensionDirectory } from './extensions/directory.js'
import type { Tracer } from './extensions/hook-driver.js'
import type { Flags } from './extensions/hooks.js'
import type { Deployer, Driver } from './extensions/plugin.js'
import type { Plan, PlannedParameter, PlanPurpose } from './plan/plan.js'
import type { RemoteRuns } from './remote/remote-runs.js'
import type { Store } from './store/store.js'

/** What `engine.plan` takes. */
export interface PlanOptions {
  /** `run` unless set. */
  purpose?: PlanPurpose
  /** Specs, as `--with` takes them. */
  with?: readonly string[] | undefined
  /** Values, by the name of each parameter's field. */
  parameters?: Readonly<Record<string, unknown>> | undefined
  /** Finds what was typed for each parameter, once the parameters are known. */
  typedParameters?: (parameters: readonly PlannedParameter[]) => ReadonlyMap<string, string>
  /** Configs by name, from a program. Each counts as `--config-value` does. */
  configs?: Readonly<Record<string, unknown>> | undefined
  /** An earlier run's `configs`. They are final, and used as they are. A config that is new since is found as usual. */
  storedConfigs?: Readonly<Record<string, unknown>> | undefined
  /** The plan of a run that is being resumed. Its parameter values, `--with` specs and `stored` data carry over. */
  origin?: Plan | undefined
  tags?: readonly string[] | undefined
  namespace?: string | undefined
  /** Passed on to the `load` and `plan` hooks. */
  flags?: Flags
}

/** What is known of the coming plan before the project's plugins load, named as in the `load` hook. */
export interface NextPlan {
  file: string | undefined
  givenConfigs?: PlanOptions['configs']
  storedConfigs?: PlanOptions['storedConfigs']
}

/** The earlier run whose finished tasks a new one takes over. */
export interface Reuse {
  /** Of the same flow. */
  runId: string
  /** A step that runs again all the same, with all after it. */
  from?: string | undefined
  /** Keeps the finished tasks of steps whose fingerprint has changed. */
  keepChanged?: boolean | undefined
}

/** What `engine.start` takes. */
export interface StartOptions {
  /** Makes the run a resume of an earlier one. */
  reuse?: Reuse | undefined
  /** How many tasks may run at once: 16 unless the project says otherwise. */
  maxWorkers?: number | undefined
  /** The most items in a foreach and turns of a loop: 100,000 unless set. */
  maxSplits?: number | undefined
  /** After a failure, goes on with all that does not depend on it. */
  keepGoing?: boolean | undefined
  /** Cancels the run. */
  signal?: AbortSignal | undefined
  /** Hears the run's id, before any task starts. */
  onStart?: ((runId: string) => void) | undefined
}

/** A plan in the store, with its code and its parameter values. */
export interface FrozenPlan {
  /** Its values are data alone, as no flow is loaded to read it. */
  readonly plan: Plan
  /** The blobs that it needs, for the `keep` hook. */
  readonly blobs: readonly string[]
}

/** What `engine.startFrozen` takes. With `reuse`, the run has that earlier run's code and parameters. */
export interface FrozenStartOptions extends StartOptions {
  /** Values, by the name of each parameter's field. None may be for an included file. */
  parameters?: Readonly<Record<string, unknown>> | undefined
  /** Merged into `plan.stored`. */
  stored?: Readonly<Record<string, unknown>> | undefined
  /** With `reuse`: runs the frozen plan itself, with the earlier run's parameters and tags. */
  useFrozenCode?: boolean | undefined
  /** Prints only what tasks print, and errors. */
  quiet?: boolean | undefined
  /** Hears the id of the run's process, which does nothing until this has resolved. */
  onSpawn?: ((pid: number) => Promise<void>) | undefined
}

/** What the commands are made of. Every plugin gets it. */
export interface Engine {
  /** The project's folder. */
  readonly root: string
  /** The words after `flow`, where this process is the command line. They are there before they are parsed. */
  readonly commandLine: readonly string[] | undefined
  /** Set where this process was started to plan one flow, by `runFlow` or for a resume. */
  readonly nextPlan: NextPlan | undefined
  /** Reads the store, in the user's namespace. */
  readonly client: Client
  /** Lists and describes the extensions that the project can use. */
  readonly extensions: ExtensionDirectory
  /** What plugins have added with `addDriver`, by name. */
  readonly drivers: ReadonlyMap<string, Driver>
  /** What plugins have added with `addDeployer`, by name. */
  readonly deployers: ReadonlyMap<string, Deployer>
  /** Runs that a service drives. */
  readonly remote: RemoteRuns
  /** A client for another namespace. */
  clientIn(namespace: ClientOptions['namespace']): Client
  /** The store itself, below the client. */
  store(): Promise<Store>
  /** The real path of the flow that `plan` would load. Throws where there is none. */
  flowFile(file?: string): string
  /** Loads a flow, applies its extensions and checks it. Without a file, it takes the project's flow. */
  plan(file?: string, options?: PlanOptions): Promise<Plan>
  /** Runs a plan. Resolves when the run has ended, failed or not, and rejects where it is refused. */
  start(plan: Plan, options?: StartOptions): Promise<Run>
  /** Makes a plan fit for machines that lack the project. Call it before the plan is stored. A second call does nothing. */
  ship(plan: Plan): Promise<void>
  /** The folder in which a shipped plan runs on this machine, with its files and packages. It is built on first use. */
  workspaceFor(plan: Plan): Promise<string>
  /** For an executor: puts an attempt into the store, for another machine to make. Its plan should have been shipped. */
  storeAttempt(attempt: Attempt): Promise<StoredAttempt>
  /** What `flow attempt KEY` does. It takes over this process: its folder and its stdout. */
  makeStoredAttempt(key: string, signal: AbortSignal): Promise<void>
  /**
   * Stores a plan that this engine made, and returns a reference to it. Call it inside `store.holding`. A shipped plan
   * will run in its workspace, unless `inProject` is set. Any other runs in the project, with its named files frozen.
   */
  freeze(plan: Plan, options?: { inProject?: boolean }): Promise<string>
  /** Reads what `freeze` stored, and loads no code. */
  readFrozen(reference: string): Promise<FrozenPlan>
  /** Stores a copy of a frozen plan with more parameters, as a person typed them. Call it inside `store.holding`. */
  refreeze(reference: string, typed: ReadonlyMap<string, string>): Promise<string>
  /** As `start`, for a frozen plan, in a process of its own that ends with this one. */
  startFrozen(reference: string, options?: FrozenStartOptions): Promise<Run>
  /** Starts a worker for the next run now, or so many in all, to boot while the flow is planned. */
  warmUp(count?: number): void
  /** Makes `warmUp` do nothing, for a plugin that sends every attempt to an executor of its own. */
  skipWarmUp(): void
  /** Hears of each call of a tap from now on. */
  trace(tracer: Tracer): void
}
