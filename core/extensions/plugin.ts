import type { ExecutorFactory } from '../attempt/executor.js'
import type { Engine } from '../engine.js'
import type { Eventually } from '../eventually.js'
import type { ClassDecoration } from '../flow/notes.js'
import type { OutputOf, Schema } from '../schema/standard.js'
import type { StoreBackend } from '../store/backend.js'
import type { Records } from '../store/records.js'
import { defineExtension, type Extension, type ExtensionBasics, type NoOptions } from './definition.js'
import type { Hooks } from './hooks.js'

/** Opens the store at a location such as `s3://bucket/prefix`. */
export type StoreFactory = (
  location: string,
  opening?: {
    /** The process that started this one has reached the store, so its address is right. */
    isKnown: boolean
    /** The run's variables. `process.env` may hold a step's own in their place. */
    env?: NodeJS.ProcessEnv
  },
) => Eventually<StoreBackend>

/** A place where deployed flows run. Core only keeps it by name; the plugin that deploys says what else it has. */
export interface Deployer {
  /** The options of triggers that it knows. */
  readonly options: readonly string[]
}

/** What a plugin's `setup` is given. */
export interface PluginContext {
  readonly hooks: Hooks
  readonly engine: Engine
  /** This plugin's own keys in the store. */
  readonly records: Records
  /** Tells the user something, on stderr. `--quiet` hides it. */
  inform(text: string): void
  /** Shows a warning. */
  warn(text: string): void
  /** Adds a member to `engine`, for every plugin. Declare it on the interface `Engine`. */
  provide<Name extends keyof Engine>(name: Name, member: Engine[Name]): void
  /** Lets `--store SCHEME://…` be used. */
  addStore(scheme: string, open: StoreFactory): void
  /** Lets a `launch` tap send attempts somewhere else, by setting `launch.executor` to this name. */
  addExecutor(name: string, create: ExecutorFactory): void
  /** Lets `flow deploy --to NAME` be used. */
  addDeployer(name: string, deployer: Deployer): void
}

/** What `definePlugin` takes. */
export interface PluginSpec<S extends Schema = Schema> extends ExtensionBasics<S> {
  /** Plugins whose taps must run after this one's. Names that are absent are skipped. */
  before?: readonly string[]
  /** Plugins whose taps must run before this one's. */
  after?: readonly string[]
  /** Every command that it adds or changes. Its `commands` taps may then be skipped when another runs. */
  commands?: readonly string[]
  /** Runs once in each process, workers too. Keep it quick, and load heavy parts inside the taps. */
  setup(context: PluginContext, options: OutputOf<S>): unknown
}

/** What `definePlugin` returns. */
export type Plugin<S extends Schema = NoOptions> = Extension<S, ClassDecoration>

/** Defines a plugin, which taps the engine's hooks. */
export function definePlugin<S extends Schema = NoOptions>(spec: PluginSpec<S>): Plugin<S> {
  return defineExtension('plugin', spec, definePlugin)
}
