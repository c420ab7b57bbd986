// What plugins may use.

/** The copy of zod that tapflow brings, for the schemas of options, parameters and configs. */
export { z } from 'zod'
export type { Effects, Reading, Trace } from './artifacts/accesses.js'
export { fingerprintOf } from './artifacts/fingerprint.js'
export { type SerializableOptions, serializable } from './artifacts/serializable.js'
export type { Attempt, AttemptRequest, AttemptResult, Executor, ExecutorFactory } from './attempt/executor.js'
export { cacheFolder } from './cache-folder.js'
export type { Client as ClientBase, ClientOptions, RunFilter } from './client/client.js'
export type { LivePiece, RunEvent } from './client/events.js'
export type { LogPiece } from './client/output.js'
export type { FollowOptions, Run } from './client/run.js'
export type { ArtifactInfo, AttemptInfo, Task, UnknownFlow } from './client/task.js'
export type { Engine, NextPlan, PlanOptions, Reuse, StartOptions } from './engine.js'
export { codeOf, type ErrorDetails, isTapflowError, messageOf, TapflowError } from './errors.js'
export type { Eventually } from './eventually.js'
export type { AnyExtension, Extension, ExtensionKind, NoOptions } from './extensions/definition.js'
export { callerOf } from './extensions/definition.js'
export type { ExtensionDirectory, ExtensionInfo, ListedExtension } from './extensions/directory.js'
export type { Tracer } from './extensions/hook-driver.js'
export type {
  Failure,
  Flags,
  HookAnswers,
  HookEvents,
  HookName,
  Hooks,
  Launch,
  OptionsSource,
  RunInfo,
  TapOptions,
  TaskInfo,
} from './extensions/hooks.js'
export { describeOptions, type OptionInfo } from './extensions/options.js'
export {
  type Deployer,
  type Driver,
  definePlugin,
  type Plugin,
  type PluginContext,
  type PluginSpec,
  type StoreFactory,
} from './extensions/plugin.js'
export {
  type AnyFlow,
  type Artifacts,
  type DecoratorContext,
  type Replacement,
  type StepDecorator,
  type StepDecoratorSpec,
  stepDecorator,
} from './extensions/step-decorator.js'
export { foldersUp } from './files.js'
export type { ConfigDefinition, ConfigValue, ExactConfigDefinition } from './flow/config-definition.js'
export { type Current, current, type ForeachFrame, inStep } from './flow/current.js'
export {
  type ElementOf,
  type FlowClass,
  type FlowData,
  FlowSpec,
  type Input,
  type Inputs,
  type MergeOptions,
  type Step,
} from './flow/flow-spec.js'
export { step } from './flow/notes.js'
export {
  type DefaultContext,
  type IncludeFileOptions,
  includeFile,
  type ParameterDefinition,
  parameter,
} from './flow/parameter.js'
export { type GraphStep, type Transition, targetsOf } from './graph/graph.js'
export { userName } from './identity.js'
export { importPeer } from './load/peer.js'
export { makeFolder } from './make-folder.js'
export { storedCopy } from './plan/configs.js'
export { refuseParameterNames } from './plan/parameter-names.js'
export type { LostUse, Plan, PlannedParameter, PlannedStep, PlannedUse, PlanPurpose } from './plan/plan.js'
export { redact } from './redaction/redact.js'
export { withReferences } from './redaction/references.js'
export * from './scheduling/index.js'
export { deepFreeze, isPlainObject, setKey } from './schema/freeze.js'
export type { DeepReadonly, InputOf, OutputOf, Schema } from './schema/standard.js'
export { formatIssues, formatPath, validate as validateSchema } from './schema/standard.js'
export type { Appender, StoreBackend, StoredObject } from './store/backend.js'
export type { LogFrame, StreamName } from './store/log-stream.js'
export { identifyProcess, isAlive, type Owner as ProcessIdentity } from './store/owner.js'
export type { PutCondition, Records } from './store/records.js'
export { type RunStatus, runFolder } from './store/runs.js'
export { FINAL_ERROR, formatError, formatTaskError, type TaskError } from './task-error.js'
export { decodeText } from './text/decode.js'
export { type Duration, durationMs, formatDuration, isDuration } from './text/duration.js'
export { formatJson, jsonText } from './text/json.js'
export { kebabCase, matchName, nearestName, suggest } from './text/names.js'
export { type Pathspec, parsePathspec } from './text/pathspec.js'
export { shownPath } from './text/shown-path.js'
export { formatTable, indent } from './text/table.js'
export { VERSION } from './version.js'
export { executeHere } from './worker/execute-here.js'
export { type ProvidedWatch, watchProvided } from './worker/provided.js'
