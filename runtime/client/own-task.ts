// A task's start reaches the journal a little late, so that small tasks need not wait for a write. Only code inside the
// task knows for certain that it has started, so that is where the client waits for the record.
import { setTimeout as sleep } from 'node:timers/promises'
import { attemptScope } from '../../core/flow/current.js'
import { type RunHeader, readJournal } from '../store/runs.js'
import type { Store } from '../store/store.js'
import { replay, type TaskEntry } from './history.js'

const FIRST_PAUSE_MS = 15
const LONGEST_PAUSE_MS = 500
declare module '../../core/flow/current.js' {
  interface AttemptScope {
    readonly run: { readonly header: RunHeader; readonly store: Store }
  }
}

/** A local run needs a twentieth of a second, and a cluster a few seconds. */
const MAX_WAIT_MS = 60_000

/** The tasks of a run that is running. Inside one of them they include it, where its step is asked for. */
export async function readLiveTasks(
  store: Store,
  header: RunHeader,
  stepName: string | undefined,
): Promise<Map<number, TaskEntry>> {
  const scope = attemptScope.getStore()
  const isOwnRun = scope?.run.store.backend.location === store.backend.location && isSameRun(scope.run.header, header)
  const own = isOwnRun && (stepName === undefined || stepName === scope.current.stepName) ? scope : undefined

  for (let waitedMs = 0; ; ) {
    const tasks = replay(await readJournal(store, header))
    if (!own || own.finished || waitedMs >= MAX_WAIT_MS) return tasks

    const { taskId, retryCount, signal } = own.current
    if ((tasks.get(Number(taskId))?.attempts.length ?? 0) > retryCount || signal.aborted) return tasks

    const pauseMs = Math.min(Math.max(FIRST_PAUSE_MS, waitedMs / 2), LONGEST_PAUSE_MS)
    await sleep(pauseMs)
    waitedMs += pauseMs
  }
}

function isSameRun(left: RunHeader, right: RunHeader): boolean {
  return left.flowName === right.flowName && left.id === right.id && left.startedAt === right.startedAt
}
