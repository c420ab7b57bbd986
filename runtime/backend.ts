// What the authors of executors, drivers and deployers need beyond the rest. The package exports all of it.

export { decode, type Encoded, encode } from '../core/artifacts/codec.js'
export {
  type ArtifactState,
  applyChanges,
  type Base,
  EMPTY_STATE,
  type Entry,
  entriesOf,
} from '../core/artifacts/state.js'
export { blobOf, type Ref } from '../core/artifacts/values.js'
export { lazyData } from '../core/client/data.js'
export { replay } from '../core/client/history.js'
export { codeOf, messageOf } from '../core/errors.js'
export { HookDriver } from '../core/extensions/hook-driver.js'
export { isFile } from '../core/files.js'
export { isSplit } from '../core/graph/graph.js'
export { type Bundle, BundleCache, unpackBundle } from '../core/load/bundle.js'
export { CodeLoader } from '../core/load/code-loader.js'
export { CODE_FILE } from '../core/load/module-files.js'
export { installedAt, packageNameOf, readManifest } from '../core/load/packages.js'
export { ParameterSetter, planParameters, requireParameters } from '../core/plan/parameters.js'
export { planWithReferences } from '../core/plan/plan-references.js'
export { LiveUse, Program } from '../core/plan/program.js'
export type { Fingerprinter } from '../core/plan/step-fingerprint.js'
export { type StoredPlan, storePlan } from '../core/plan/stored-plan.js'
export { textPatterns } from '../core/redaction/known-secrets.js'
export { mapStrings } from '../core/redaction/map-strings.js'
export { matchesIn } from '../core/redaction/mask.js'
export { redactNow, StreamMask } from '../core/redaction/redact.js'
export { referenceWriter, refuseMissing, requireResolved, resolveReferences } from '../core/redaction/references.js'
export { AttemptLog } from '../core/run/attempt-log.js'
export { Executors } from '../core/run/executors.js'
export { type Heir, Inheritance } from '../core/run/inheritance.js'
export { finishLaunch, newLaunch, redactResult } from '../core/run/launch.js'
export { limitsFor } from '../core/run/limits.js'
export { killGroup, watchGroup } from '../core/run/reaper.js'
export { type Finished, finishedOf, type LiveTask, requestFor } from '../core/run/requests.js'
export { announceReuse } from '../core/run/reuse-notices.js'
export { RunContext } from '../core/run/run-context.js'
export { type RunSetting, setupFor } from '../core/run/start-run.js'
export { askPlugins, endRecordFor, type Judged, judge, taskEndFor, type Verdict } from '../core/run/verdict.js'
export { WorkerPool } from '../core/run/worker-pool.js'
export { WorkerProcess } from '../core/run/worker-process.js'
export { eachAtOnce } from '../core/store/at-once.js'
export { blobKey } from '../core/store/blobs.js'
export { type EndRecord, type JournalRecord, sealFile, sealLine } from '../core/store/journal.js'
export { keySegment } from '../core/store/keys.js'
export { failureFrame, packFrame } from '../core/store/log-stream.js'
export {
  createRun,
  flowFolder,
  lastRunId,
  type RunEnd,
  type RunHeader,
  readHeader,
  readJournal,
  runKeys,
} from '../core/store/runs.js'
export { Store } from '../core/store/store.js'
export { toTaskError } from '../core/task-error.js'
export { CANCELLED, timedOut } from '../core/worker/mishaps.js'
export type { Setup } from '../core/worker/protocol.js'
export { packRequest, unpackRequest, type WireRequest } from '../core/worker/wire-request.js'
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
