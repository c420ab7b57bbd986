// The `temporal` deployer: what `flow deploy`, `flow deployments` and `flow emit` do on the server.

import { randomUUID } from 'node:crypto'
import { isTapflowError, type PluginContext, TapflowError } from '../../../runtime/index.js'
import { type Deployment, listDeployments } from '../../deploy/index.js'
import { remoteRuns } from '../../remote/index.js'
import { type FlowEvent, nextTime, wantsEvent } from '../../triggers/index.js'
import { connect, explain, hasWorkers, rootCause, type Temporal } from '../connection.js'
import { readTuning } from '../settings.js'
import { checkLimits } from '../start.js'
import { type DeploymentAddress, EVENT_SIGNAL, idOf } from '../workflows/deployment-contract.js'
import { postEvent } from './events.js'
import { openRun } from './jobs.js'
import { digestOf, dropWaiting, type Job, type Place } from './ledger.js'
import { dropSchedule, putSchedule, specOf } from './schedule.js'

const GRPC_INVALID_ARGUMENT = 3

/** Where on Temporal a deployment lives. Whoever sends it an event need not know its queue. */
interface Home {
  address: DeploymentAddress
  namespace: string
  taskQueue: string
}

async function withTemporal<T>(work: (temporal: Temporal) => Promise<T>): Promise<T> {
  const temporal = await connect()

  try {
    return await work(temporal)
  } finally {
    await temporal.close()
  }
}

/** Makes calls to the server, and says within seconds what went wrong. */
async function ask<T>(temporal: Temporal, calls: () => Promise<T>): Promise<T> {
  try {
    return await temporal.promptly(calls)
  } catch (error) {
    const { code, details } = rootCause(error)
    if (code !== GRPC_INVALID_ARGUMENT) throw explain(error, temporal)

    throw new TapflowError('temporal-refused', `Temporal refused the deployment: ${details}`, {
      hint: 'Change that, or deploy it with --to local.',
    })
  }
}

/** In another namespace, the same ids would quietly make a second deployment. */
async function homeOf({ records }: Place, { namespace }: Temporal, name: string): Promise<Home | undefined> {
  const home = await records.get<Home>(`homes/${name}`)
  if (!home || home.namespace === namespace) return home

  throw new TapflowError('temporal-namespace', `${name} is deployed in Temporal's namespace "${home.namespace}"`, {
    hint: `Set TEMPORAL_NAMESPACE to that, in place of "${namespace}".`,
  })
}

/** Signals a deployment's workflow, and starts it where it does not run. */
function wake(temporal: Temporal, { address, taskQueue }: Home, entry?: string): Promise<unknown> {
  return ask(temporal, () =>
    temporal.client.workflow.signalWithStart('tapflowDeployment', {
      workflowId: idOf(address, 'events'),
      taskQueue,
      args: [address],
      signal: EVENT_SIGNAL,
      signalArgs: [entry],
    }),
  )
}

async function stopWorkflow({ client }: Temporal, { address }: Home, reason: string): Promise<void> {
  try {
    await client.workflow.getHandle(idOf(address, 'events')).terminate(reason)
  } catch (error) {
    if ((error as Error).name !== 'WorkflowNotFoundError') throw error
  }
}

async function mentionWorkers({ inform }: PluginContext, temporal: Temporal, { address, taskQueue }: Home) {
  // Only a hint is at stake.
  if (await hasWorkers({ ...temporal, taskQueue }).catch(() => true)) return

  inform(`No worker polls the task queue "${taskQueue}" yet. Keep \`flow worker --store ${address.store}\` running.`)
}

/** Sets up the schedule and the workflow. Events that wait are in the store, and stay there. */
export async function deploy(context: PluginContext, deployment: Deployment): Promise<void> {
  const { name, settings } = deployment
  checkLimits(settings)

  const spec = await specOf(deployment)
  const { location: store, shared } = (await context.engine.store()).backend
  const address = { store, name, id: `tapflow/${digestOf(store).slice(0, 16)}/${name}`, tuning: readTuning() }

  await withTemporal(async (temporal) => {
    const earlier = await homeOf(context, temporal, name)
    const home: Home = { address, namespace: temporal.namespace, taskQueue: temporal.taskQueue }
    await ask(temporal, () => (spec ? putSchedule(temporal, address, spec) : dropSchedule(temporal, address)))

    // A workflow keeps the queue and the arguments that it was started with.
    if (earlier && JSON.stringify(earlier) !== JSON.stringify(home)) {
      await ask(temporal, () => stopWorkflow(temporal, earlier, 'deployed again, with other settings'))
    }

    await context.records.put(`homes/${name}`, home)
    await wake(temporal, home)
    await mentionWorkers(context, temporal, home)
  })

  if (!shared) context.warn(`the store ${store} is a folder, which only workers on this machine can reach.`)
}

/** Removes the schedule, the workflow and the events that wait. A run under way goes on to its end. */
export async function remove(place: Place, { name }: Deployment): Promise<void> {
  await withTemporal(async (temporal) => {
    const home = await homeOf(place, temporal, name)
    if (!home) return

    await ask(temporal, () => dropSchedule(temporal, home.address))
    await ask(temporal, () => stopWorkflow(temporal, home, 'the deployment was removed'))
  })

  await dropWaiting(place, name)
  await place.records.delete(`homes/${name}`)
}

/** Opens a run here, so that bad parameters are refused at once, and leaves it to the workers. */
export function start(context: PluginContext, job: Job) {
  const { engine, records } = context
  const { name } = job.deployment
  const key = `hand-${randomUUID()}`

  return withTemporal(async (temporal) => {
    const home = await homeOf(context, temporal, name)
    if (!home) {
      throw new TapflowError('no-such-deployment', `${name} is not on Temporal any more`, { hint: 'Deploy it again.' })
    }

    const { address, taskQueue } = home
    const { pathspec, cursor } = await openRun(context, address, key, job)
    const options = { workflowId: idOf(address, key), taskQueue, args: [address] }

    await ask(temporal, () =>
      temporal.client.workflow.start('tapflowJob', { ...options, workflowIdConflictPolicy: 'USE_EXISTING' }),
    ).catch(async (error) => {
      await records.delete(`jobs/${name}/${key}`)
      await (await remoteRuns(engine)).finish(pathspec, cursor, { status: 'failed' })
      throw error
    })

    await mentionWorkers(context, temporal, home)
    return pathspec
  }).finally(async () => (await remoteRuns(engine)).close())
}

/**
 * Stores an event for the deployments that wait for it, and signals them. Without a server it is refused, unless it is a
 * run's end, which nobody could send again. Once stored it is safe, as each workflow also reads its inbox unasked.
 */
export async function deliver(context: PluginContext, event: FlowEvent): Promise<void> {
  const deployments = await listDeployments(context.engine, 'temporal')
  const names = deployments.filter(({ triggers }) => wantsEvent(triggers.subscriptions, event)).map(({ name }) => name)

  if (names.length === 0) {
    if (!event.run) await postEvent(context, event, [])
    return
  }

  let posted = event.run && (await postEvent(context, event, names))

  try {
    await withTemporal(async (temporal) => {
      const homes = await Promise.all(names.map((name) => homeOf(context, temporal, name)))
      posted ??= await postEvent(context, event, names)

      for (const home of homes) {
        if (home && posted.reached.includes(home.address.name)) await wake(temporal, home, posted.entry)
      }
    })
  } catch (error) {
    if (!posted || !isTapflowError(error)) throw error

    context.warn(`${event.name} is stored, but may start its runs up to five minutes late: ${error.message}`)
  }
}

/** When the schedule comes round next. It has the times of a local one, so listing needs no server. */
export async function statusOf({ triggers: { schedule } }: Deployment): Promise<{ nextAt?: Date | undefined }> {
  return { nextAt: schedule && (await nextTime(schedule, new Date())) }
}
