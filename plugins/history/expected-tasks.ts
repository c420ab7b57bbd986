import { type GraphStep, type Task, targetsOf } from '../../runtime/index.js'

/**
 * How many tasks each step has once the foreachs and gangs that have begun are through. A task that has not started is
 * in no journal. After a switch only the tasks that ran can tell, so such a step counts 0.
 */
export function expectedTasks(steps: readonly GraphStep[], tasks: readonly Task[]): Map<string, number> {
  const started = new Map<string, number>()
  const shards = new Map<string, number>()

  for (const { stepName, splitCount = 0 } of tasks) {
    started.set(stepName, (started.get(stepName) ?? 0) + 1)
    shards.set(stepName, (shards.get(stepName) ?? 0) + splitCount)
  }

  const expected = new Map(steps.map(({ name }) => [name, 0]))
  const isJoin = (name: string) => steps.some((step) => step.name === name && step.isJoin)
  const add = (name: string, count: number) => expected.set(name, expected.get(name)! + count)

  // Each step stands after all that lead to it.
  for (const { name, next, closedBy } of steps) {
    const own = Math.max(expected.get(name)!, started.get(name) ?? 0)
    if (closedBy) add(closedBy, own)
    if (next.kind === 'switch') continue

    const count = next.kind === 'foreach' || next.kind === 'gang' ? (shards.get(name) ?? 0) : own
    for (const target of targetsOf(next)) if (!isJoin(target)) add(target, count)
  }

  return expected
}
