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
export { endRecordFor } from '../core/attempt/verdict.js'
export { HookDriver } from '../core/extensions/hook-driver.js'
export { isSplit } from '../core/graph/graph.js'
export { type Bundle, BundleCache } from '../core/load/bundle.js'
export { CodeLoader } from '../core/load/code-loader.js'
export { CODE_FILE } from '../core/load/module-files.js'
export { installedAt, packageNameOf } from '../core/load/packages.js'
export { ParameterSetter, planParameters, requireParameters } from '../core/plan/parameters.js'
export { planWithReferences } from '../core/plan/plan-references.js'
export { LiveUse } from '../core/plan/program.js'
export type { Fingerprinter } from '../core/plan/step-fingerprint.js'
export { type StoredPlan, storePlan } from '../core/plan/stored-plan.js'
export { textPatterns } from '../core/redaction/known-secrets.js'
export { mapStrings } from '../core/redaction/map-strings.js'
export { matchesIn } from '../core/redaction/mask.js'
export { redactNow, StreamMask } from '../core/redaction/redact.js'
export { referenceWriter, refuseMissing, requireResolved, resolveReferences } from '../core/redaction/references.js'
export { Executors } from '../core/run/executors.js'
export { limitsFor } from '../core/run/limits.js'
export { WorkerPool } from '../core/run/pool/worker-pool.js'
export { WorkerProcess } from '../core/run/pool/worker-process.js'
export { killGroup, watchGroup } from '../core/run/reaper.js'
export { type Finished, finishedOf, type LiveTask, requestFor } from '../core/run/requests.js'
export { announceReuse } from '../core/run/reuse-notices.js'
export { ReusedTasks, type ReuseWriter } from '../core/run/reused-tasks.js'
export { type RunSetting, setupFor } from '../core/run/start-run.js'
export { eachAtOnce } from '../core/store/at-once.js'
export { blobKey } from '../core/store/blobs.js'
export { type EndRecord, sealLine } from '../core/store/journal.js'
export { keySegment } from '../core/store/keys.js'
export { failureFrame, packFrame } from '../core/store/log-stream.js'
export { createRun, flowFolder } from '../core/store/runs.js'
export { toTaskError } from '../core/task-error.js'
export type { Setup } from '../core/worker/protocol.js'
export { recoverHere } from '../core/worker/recover-here.js'
export { packRequest, unpackRequest, type WireRequest } from '../core/worker/wire-request.js'
export type { Verdict } from './attempt.js'
export { type EncodedValues, encodeEach, valuesOf } from './encoded-values.js'
export type { EngineRuntime } from './engine-runtime.js'
export { filesNamedIn } from './files-named.js'
export type { BundleSources } from './fingerprint/sources.js'
export {
  type Announce,
  installationFolder,
  type SendOrderOptions,
  type StartedRun,
  sendOrder,
  spawnProcess,
  takeOrder,
} from './supervisor-process.js'
