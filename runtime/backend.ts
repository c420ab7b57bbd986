// What the authors of executors, drivers and deployers need beyond the rest. The package exports all of it.

export type { Encoded } from '../core/artifacts/codec.js'
export { type ArtifactState, applyChanges, type Base, type Entry } from '../core/artifacts/state.js'
export { CANCELLED, timedOut } from '../core/attempt/failures.js'
export { finishLaunch, newLaunch, redactResult } from '../core/attempt/launch.js'
export {
  type ActiveAttempt,
  type AttemptOptions,
  type AttemptOutcome,
  runAttempt,
} from '../core/attempt/run-attempt.js'
export type { Verdict } from '../core/attempt/verdict.js'
export { endRecordFor } from '../core/attempt/verdict.js'
export { isSplit } from '../core/graph/graph.js'
export { HookDriver } from '../core/hooks/hook-driver.js'
export { type EndRecord, sealLine } from '../core/journal/journal.js'
export { failureFrame, packFrame } from '../core/journal/log-stream.js'
export { textPatterns } from '../core/redaction/known-secrets.js'
export { mapStrings } from '../core/redaction/map-strings.js'
export { matchesIn } from '../core/redaction/mask.js'
export { redactNow, StreamMask } from '../core/redaction/redact.js'
export { referenceWriter, refuseMissing, requireResolved, resolveReferences } from '../core/redaction/references.js'
export { toTaskError } from '../core/task-error.js'
export { type EncodedValues, encodeEach, valuesOf } from './encoded-values.js'
export type { EngineRuntime } from './engine-runtime.js'
export { filesNamedIn } from './files-named.js'
export type { BundleSources } from './fingerprint/sources.js'
export { type Bundle, BundleCache } from './load/bundle.js'
export { CodeLoader } from './load/code-loader.js'
export { CODE_FILE } from './load/module-files.js'
export { installedAt, packageNameOf } from './load/packages.js'
export { ParameterSetter, planParameters, requireParameters } from './plan/parameters.js'
export { planWithReferences } from './plan/plan-references.js'
export { LiveUse } from './plan/program.js'
export { type StoredPlan, storePlan } from './plan/stored-plan.js'
export type { Fingerprinter } from './run/code-changes.js'
export { Executors } from './run/executors.js'
export { limitsFor } from './run/limits.js'
export { WorkerPool } from './run/pool/worker-pool.js'
export { WorkerProcess } from './run/pool/worker-process.js'
export { killGroup, watchGroup } from './run/reaper.js'
export { type Finished, finishedOf, type LiveTask, requestFor } from './run/requests.js'
export { announceReuse } from './run/reuse-notices.js'
export { ReusedTasks, type ReuseWriter } from './run/reused-tasks.js'
export { type RunSetting, setupFor } from './run/start-run.js'
export { eachAtOnce } from './store/at-once.js'
export { blobKey } from './store/blobs.js'
export { keySegment } from './store/keys.js'
export { createRun, flowFolder } from './store/runs.js'
export {
  type Announce,
  installationFolder,
  type SendOrderOptions,
  type StartedRun,
  sendOrder,
  spawnProcess,
  takeOrder,
} from './supervisor-process.js'
export type { Setup } from './worker/protocol.js'
export { recoverHere } from './worker/recover-here.js'
export { packRequest, unpackRequest, type WireRequest } from './worker/wire-request.js'
