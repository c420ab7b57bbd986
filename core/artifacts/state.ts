import { hasValue, REMOVED, type Ref, UNMERGED } from './values.js'

/** An artifact's name and its value. */
export type Entry = [name: string, ref: Ref]

/** Artifacts that many tasks share. A worker is sent each base once. */
export interface Base {
  id: number
  refs: ReadonlyMap<string, Ref>
}

/** A task's artifacts: a shared base and a few changes to it. A shard costs no more for what its parent holds. */
export interface ArtifactState {
  base: Base
  changes: readonly Entry[]
}

/** The artifacts of a task that has none. */
export const EMPTY_STATE: ArtifactState = { base: { id: 0, refs: new Map() }, changes: [] }

const MAX_CHANGES = 16

let lastBaseId = 0

/** The reference stored under a name. It is `REMOVED` for one that was deleted, or that a join left behind. */
export function lookUp(state: ArtifactState, name: string): Ref | undefined {
  const ref = recordedIn(state, name)
  return ref === UNMERGED ? REMOVED : ref
}

/** What is recorded under a name, which may be `REMOVED` or `UNMERGED`. */
export function recordedIn({ base, changes }: ArtifactState, name: string): Ref | undefined {
  for (let index = 0; index < changes.length; index++) if (changes[index]![0] === name) return changes[index]![1]

  return base.refs.get(name)
}

/** Every artifact that has a value. */
export function entriesOf({ base, changes }: ArtifactState): Entry[] {
  return [...new Map([...base.refs, ...changes])].filter(([, ref]) => hasValue(ref))
}

/** Whether changes leave nothing of the earlier ones, as with a loop that sets the same names in each turn. */
function overrides(added: readonly Entry[], earlier: readonly Entry[]): boolean {
  return earlier.every((entry, index) => added[index]?.[0] === entry[0])
}

/** The state after a task. `share` folds all into a new base, for a state that many tasks will start from. */
export function applyChanges(state: ArtifactState, added: readonly Entry[], share = false): ArtifactState {
  const changes = overrides(added, state.changes) ? added : [...new Map([...state.changes, ...added])]
  const fold = share ? changes.length > 0 : changes.length > Math.max(MAX_CHANGES, state.base.refs.size / 4)
  if (!fold) return { base: state.base, changes }

  return { base: { id: ++lastBaseId, refs: new Map([...state.base.refs, ...changes]) }, changes: [] }
}
