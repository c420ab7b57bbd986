// Tasks' artifacts without a store, a worker or a run.
import { refsByName } from '../../../../core/artifacts/merge.js'
import { type ArtifactState, applyChanges, EMPTY_STATE, entriesOf } from '../../../../core/artifacts/state.js'
import { type Parameters, TaskArtifacts } from '../../../../core/artifacts/task-artifacts.js'
import { Values } from '../../../../core/artifacts/values.js'

const blobs: unknown[] = []

export const values = new Values({
  put: (encoded: unknown) => String(blobs.push(encoded) - 1).padStart(64, '0'),
  get: (hash: string) => blobs[Number(hash)],
  take: () => undefined,
} as never)

/** A run whose only parameter is `rate`. */
export const run: Parameters = { parameterRefs: new Map([['rate', values.put(0.5, 'rate')]]), parameter: () => 0.5 }

const isParameter = (name: string) => run.parameterRefs.has(name)

export function stateOf(artifacts: object, parent = EMPTY_STATE): ArtifactState {
  return applyChanges(
    parent,
    Object.entries(artifacts).map(([name, value]) => [name, values.put(value, name)]),
  )
}

export function contentsOf(state: ArtifactState): object {
  return Object.fromEntries(entriesOf(state).map(([name, ref]) => [name, values.get(ref)]))
}

export function taskAfter(state: ArtifactState): TaskArtifacts {
  return new TaskArtifacts(state, values, run, isParameter)
}

export function joinOf(states: ArtifactState[]): TaskArtifacts {
  return new TaskArtifacts(EMPTY_STATE, values, run, isParameter, (name) => refsByName(states).get(name))
}

/** The state that a task hands on. */
export function finish(task: TaskArtifacts): ArtifactState {
  return applyChanges(task.state, task.commit())
}
