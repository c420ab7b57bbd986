import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Attempt, AttemptResult, Engine, StoredAttempt } from '../../core/index.js'
import { Cluster } from './cluster.js'
import {
  delayOf,
  hasFinished,
  hasStarted,
  interferenceIn,
  isOver,
  type Sighting,
  silentEndOf,
  troubleOf,
} from './diagnosis.js'
import { Job } from './job.js'
import { manifestOf } from './manifest.js'
import { placementOf } from './placement.js'
import { PodLog } from './pod-log.js'

const FIRST_LOOK_MS = 100
const SLOWEST_LOOK_MS = 3000

function signalOf({ signal, task }: Attempt): AbortSignal {
  return signal ?? task.run.signal
}

/** Makes one attempt as a Job, and leaves nothing running. */
export async function executeAsJob(attempt: Attempt, engine: Engine): Promise<AttemptResult | undefined> {
  const { task, launch } = attempt
  const { plan } = task.run
  const signal = signalOf(attempt)
  const cluster = await Cluster.open()
  if (signal.aborted || !(await attempt.start())) return undefined

  const { location } = (await engine.store()).backend
  const stored = await engine.storeAttempt(attempt)
  const args = ['attempt', stored.key, '--store', location]
  const placement = placementOf(task, plan)
  const suffix = randomBytes(5).toString('hex')
  const manifest = manifestOf({ task, placement, args, timeoutMs: launch.timeoutMs, suffix })
  const job = new Job(cluster, placement.namespace ?? cluster.namespace, manifest)
  let isLeftToInspect = false

  try {
    await create(job, attempt)
    const seen = await watch(job, attempt, stored)
    const result = await stored.result()

    // The worker dies with its pod, and cannot tell why. Any other result stands, whatever befell the pod afterwards.
    if (result && result.error?.kind !== 'killed') return result

    const error = interferenceIn(seen, stored) ?? result?.error ?? silentEndOf(seen)
    isLeftToInspect = hasFinished(seen)
    return { ...result, error: { ...error, message: `${error.message} (Job ${job.namespace}/${job.name})` } }
  } catch (error) {
    if (!signal.aborted) throw error
    return { error: stored.cancelled() }
  } finally {
    const complain = (what: string) => (error: Error) => say(attempt, `${what} could not be deleted: ${error.message}`)

    await Promise.all([
      isLeftToInspect || job.delete().catch(complain(`the Job ${job.namespace}/${job.name}`)),
      stored.remove().catch(complain("the attempt's order in the store")),
    ])
  }
}

/** Waits for room where a quota counts Jobs. Rejects when the run is cancelled. */
async function create(job: Job, attempt: Attempt): Promise<void> {
  for (let tries = 0; ; tries++) {
    const delay = await job.create(signalOf(attempt))
    if (!delay) return

    if (tries === 0) await say(attempt, `waiting for Kubernetes: ${delay}`)
    const pauseMs = Math.min(FIRST_LOOK_MS * 2 ** tries, SLOWEST_LOOK_MS) * (0.5 + Math.random())
    await sleep(pauseMs, undefined, { signal: signalOf(attempt) })
  }
}

/** Waits until the Job is over, and passes its log on meanwhile. Rejects when the run is cancelled. */
async function watch(job: Job, attempt: Attempt, stored: StoredAttempt): Promise<Sighting> {
  const signal = signalOf(attempt)
  let seen: Sighting = {}
  let log: PodLog | undefined
  let toldDelay: string | undefined
  let untroubledAt = performance.now()

  try {
    for (let pauseMs = FIRST_LOOK_MS; ; pauseMs = Math.min(pauseMs * 1.1, SLOWEST_LOOK_MS)) {
      await sleep(pauseMs, undefined, { signal })
      seen = await job.look(seen, signal)

      if (!troubleOf(seen)) untroubledAt = performance.now()
      seen.troubledMs = performance.now() - untroubledAt

      if (hasStarted(seen)) log ??= new PodLog(job.cluster, job.logPath(seen.pod!.metadata!.name!), attempt, stored)
      if (isOver(seen)) break

      const delay = delayOf(seen)
      if (delay && !toldDelay) await say(attempt, `waiting for Kubernetes: ${delay}`)
      toldDelay ??= delay
    }

    if (!seen.isPodGone) await log?.finish()
    return seen
  } finally {
    await log?.stop()
  }
}

async function say(attempt: Attempt, line: string): Promise<void> {
  await attempt.output('stderr', Buffer.from(`${line}\n`))
}
