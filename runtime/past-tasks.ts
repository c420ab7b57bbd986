// What a plugin needs to rebuild a past task from the store: its code, and what it was given.

export { type Codec, encode } from '../core/artifacts/codec.js'
export { pageWith } from '../core/artifacts/items.js'
export { EMPTY_STATE } from '../core/artifacts/state.js'
export { incomingState, type TaskEntry } from '../core/client/history.js'
export { isFile, writeAtomically } from '../core/files.js'
export { unpackBundle } from '../core/load/bundle.js'
export type { Program } from '../core/plan/program.js'
