// What `jobExecutor` needs of Kubernetes.
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { JobContext, JobEnd } from '../remote/index.js'
import { Cluster } from './cluster.js'
import {
  delayOf,
  hasFinished,
  hasStarted,
  interferenceIn,
  isOver,
  type JobState,
  silentEndOf,
  troubleOf,
} from './diagnosis.js'
import { Job } from './job.js'
import { manifestOf } from './manifest.js'
import { placementOf } from './placement.js'
import { PodLog } from './pod-log.js'

const FIRST_LOOK_MS = 100
const SLOWEST_LOOK_MS = 3000

/** Makes an attempt's Job, and waits for room where a quota counts Jobs. */
export async function submit(context: JobContext): Promise<Job> {
  const { task, args, timeoutMs, signal, inform } = context
  const cluster = await Cluster.open()
  signal.throwIfAborted()

  const placement = placementOf(task, task.run.plan)
  const manifest = manifestOf({ task, placement, args, timeoutMs, suffix: randomBytes(5).toString('hex') })
  const job = new Job(cluster, placement.namespace ?? cluster.namespace, manifest)

  try {
    for (let tries = 0; ; tries++) {
      const delay = await job.create(signal)
      if (!delay) return job

      if (tries === 0) await inform(`waiting for Kubernetes: ${delay}`)
      await sleep(Math.min(FIRST_LOOK_MS * 2 ** tries, SLOWEST_LOOK_MS) * (0.5 + Math.random()), undefined, { signal })
    }
  } catch (error) {
    // A request that got no answer may have made it all the same.
    await cancel(job, context)
    throw error
  }
}

/** Waits until the Job is over, and passes its log on meanwhile. */
export async function watch(job: Job, context: JobContext): Promise<JobEnd> {
  const { signal, inform } = context
  let seen: JobState = {}
  let log: PodLog | undefined
  let toldDelay: string | undefined
  let untroubledAt = performance.now()

  try {
    for (let pauseMs = FIRST_LOOK_MS; ; pauseMs = Math.min(pauseMs * 1.1, SLOWEST_LOOK_MS)) {
      await sleep(pauseMs, undefined, { signal })
      seen = await job.look(seen, signal)

      if (!troubleOf(seen)) untroubledAt = performance.now()
      seen.troubledMs = performance.now() - untroubledAt

      if (hasStarted(seen)) log ??= new PodLog(job.cluster, job.logPath(seen.pod!.metadata!.name!), context)
      if (isOver(seen)) break

      const delay = delayOf(seen)
      if (delay && !toldDelay) await inform(`waiting for Kubernetes: ${delay}`)
      toldDelay ??= delay
    }

    if (!seen.isPodGone) await log?.finish()
  } finally {
    await log?.stop()
  }

  const name = `Job ${job.namespace}/${job.name}`
  return { name, error: interferenceIn(seen, context), fallbackError: silentEndOf(seen), keep: hasFinished(seen) }
}

/** Deletes the Job with its pod. */
export function cancel(job: Job, { inform }: JobContext): Promise<void> {
  return job
    .delete()
    .catch((error) => inform(`the Job ${job.namespace}/${job.name} could not be deleted: ${error.message}`))
}
