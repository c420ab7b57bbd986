// What plugins may use of the runtime.

export { markCached } from '../core/client/cached.js'
export { describeChanges, type FlowFingerprints, type StepFingerprint } from '../core/plan/step-fingerprint.js'
export type { ReusePreview } from '../core/run/reuse-notices.js'
export { fingerprintFlow, previewReuse } from './fingerprint/index.js'
export * from './packages.js'
export * from './past-tasks.js'
export * from './store.js'
