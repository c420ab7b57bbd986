// The store below the client, for plugins that maintain it.

export { blobOf, hasValue, type Ref } from '../core/artifacts/values.js'
export { defaultNamespace } from '../core/identity.js'
export { type Hold, readHolds } from '../core/store/holds.js'
export { type JournalRecord, sealFile } from '../core/store/journal.js'
export { noteRemoved, rangeWith, readRemoved } from '../core/store/removed.js'
export {
  flowNames,
  lastRunId,
  type RunEnd,
  type RunHeader,
  readHeader,
  readJournal,
  readStatus,
  runKeys,
  type StoredHeader,
  silenceMs,
} from '../core/store/runs.js'
export type { Store } from '../core/store/store.js'
