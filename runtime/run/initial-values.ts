// The first task stores what each initialiser gave, whether or not its step has anything to do with that field. So a
// task can be reused after an initialiser was edited, but must then hand on today's value.
import { type Entry, lookUp } from '../../core/artifacts/state.js'
import type { Ref, Values } from '../../core/artifacts/values.js'
import { buildFlow, type FlowClass } from '../../core/flow/flow-spec.js'
import { declaredBy } from '../../core/flow/parameter.js'
import { incomingState, stateAfter, type TaskEntry } from '../client/history.js'
import type { CodeChanges } from './code-changes.js'

/** Changes reused tasks in place, each after its parents. A field that one of their steps reaches stays as it is. */
export function renewInitialValues(
  reused: ReadonlyMap<number, TaskEntry>,
  changes: CodeChanges,
  flowClass: FlowClass,
  values: Values,
): void {
  const tasks = [...reused.values()]
  const edited = new Set(tasks.flatMap((task) => changes.changedFields(task)))
  const stale = [...edited].filter((name) => !tasks.some((task) => changes.reaches(task, name)))
  if (stale.length === 0) return

  const flow = buildFlow(flowClass, {}) as unknown as Record<string, unknown>
  const renewed = (name: string): Ref[] =>
    flow[name] === undefined || typeof flow[name] === 'function' || declaredBy(flow[name])
      ? []
      : [values.put(flow[name], name)]
  const refs = new Map<string, Ref[]>()

  for (const task of tasks) {
    const attempt = task.attempts.at(-1)!
    const incoming = incomingState(task, reused)

    const renew = (entry: Entry): Entry[] => {
      const [name] = entry
      if (!stale.includes(name) || lookUp(incoming, name) !== undefined) return [entry]

      if (!refs.has(name)) refs.set(name, renewed(name))
      return refs.get(name)!.map((ref) => [name, ref])
    }

    attempt.end = { ...attempt.end!, changes: attempt.end!.changes!.flatMap(renew) }
    task.state = stateAfter(task, reused, attempt.end)
  }
}
