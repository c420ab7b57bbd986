import { expect, test } from 'vitest'
import type { GraphStep } from '../../core/graph/graph.js'
import { type RemoteOutcome, Reuser, Scheduler, type TaskRef } from '../../core/scheduling/index.js'
import { Backlog } from '../../plugins/temporal/workflows/backlog.js'

const QUICK: RemoteOutcome = { pack: 'p', status: 'succeeded', workedMs: 1 }

/** A backlog just after `start` has split, which has learnt that so many tasks of `work` were quick. */
function afterSplit(kind: string, count: number, quick: number, maxParallel?: number) {
  const steps = [
    { name: 'start', next: { kind, target: 'work' }, closedBy: 'gather' },
    { name: 'work', next: { kind: 'linear', target: 'gather' } },
    { name: 'gather', isJoin: true, next: { kind: 'end' } },
  ] as GraphStep[]

  const scheduler = new Scheduler<TaskRef>(steps, { maxWorkers: 4, maxSplits: 1e5, keepGoing: false })
  scheduler.succeed(scheduler.take(1)[0]!, [1, 'p'], { count, maxParallel })

  const backlog = new Backlog(scheduler, new Reuser(scheduler, [], 0))
  backlog.learn('work', Array(quick).fill(QUICK))
  return backlog
}

const indexesIn = (backlog: Backlog) => backlog.take(4)?.tasks.map(({ frames }) => frames[0]!.index)

test('twice as many share an activity as were quick, up to a cap', () => {
  const sizes = [0, 1, 4, 1000].map((quick) => indexesIn(afterSplit('foreach', 1000, quick))!.length)

  expect(sizes).toEqual([1, 2, 8, 64])
})

test('after a slow attempt, or a failed one, each has its own again', () => {
  for (const change of [{ workedMs: 500 }, { status: 'failed' }] as const) {
    const backlog = afterSplit('foreach', 1000, 8)
    backlog.learn('work', [QUICK, { ...QUICK, ...change }])

    expect(indexesIn(backlog)).toEqual([0])
  }
})

test('the last shards are spread over the slots', () => {
  const backlog = afterSplit('foreach', 8, 32)

  expect([1, 2, 3, 4].map(() => indexesIn(backlog))).toEqual([[0, 1], [2, 3], [4], [5]])
})

test('no more are handed out than maxParallel allows, and a gang stays a gang', () => {
  const backlog = afterSplit('foreach', 100, 32, 2)

  expect([1, 2, 3].map(() => indexesIn(backlog))).toEqual([[0], [1], undefined])
  expect(afterSplit('gang', 3, 32).take(4)).toMatchObject({ isGang: true, tasks: { length: 3 } })
})

test('tasks that come back go first, also in the next history, and a lost one goes alone', () => {
  const backlog = afterSplit('foreach', 1000, 2)
  const [, lost, ...rest] = backlog.take(4)!.tasks
  backlog.giveBack(rest.map((task) => ({ task })))
  backlog.giveBack([{ task: lost!, isAlone: true }])

  const next = new Backlog(backlog.scheduler, backlog.reuser, JSON.parse(JSON.stringify(backlog.state)))

  expect([indexesIn(next), indexesIn(next)]).toEqual([[1], [2, 3, 4, 5]])
})
