// The process that plans and drives one run for `runFlow`, `resumeFlow` or `startFrozen`.
import { Worker } from 'node:worker_threads'
import { isTapflowError, messageOf, TapflowError } from '../core/errors.js'
import { redactNow } from '../core/redaction/redact.js'
import { toTaskError } from '../core/task-error.js'
import { Host } from '../host.js'
import { folderOfFlow } from '../registry/flow-file.js'
import { loadProject } from '../registry/project.js'
import { type FlowAnswer, type FlowOrder, type FrozenOrder, valuesOf } from './flow-order.js'
import { originConfigs } from './origin-configs.js'
import { flushOutput, surviveStrays } from './process-guards.js'
import { redactOutput } from './redact-output.js'

// Once the caller is gone, `disconnect` cancels the run. It never fires while a flow's module spins, so a thread
// watches too, and ends this process where cancelling has not.
const WATCHDOG = `const { workerData: caller } = require('node:worker_threads')
  setInterval(() => process.ppid !== caller && setTimeout(() => process.kill(process.pid, 'SIGKILL'), 2000), 200)`

function answer(message: FlowAnswer): Promise<unknown> {
  return new Promise((resolve) => process.send!(message, resolve))
}

function requestOf(order: FlowOrder) {
  const { file, tags, settings } = order
  const { step, originRunId, reuseChanged, namespace, quiet, branch, production } = settings
  const flags = { quiet, branch, production }

  return { file, step, originRunId: originRunId?.toString(), reuseChanged, with: order.with, tags, namespace, flags }
}

/** The project's plugins load here, and must see the configs that the run will have. */
async function openHost(order: FlowOrder): Promise<Host> {
  const { file, configs, settings } = order
  const project = await loadProject(folderOfFlow(file ?? '') ?? '.')

  const nextPlan =
    order.call === 'resumeFlow'
      ? await originConfigs(project, settings.store, async () => requestOf(order))
      : { file, givenConfigs: valuesOf(configs) }

  return Host.open(project, settings.store, undefined, undefined, nextPlan)
}

async function planOrder(host: Host, order: FlowOrder) {
  if (order.call === 'resumeFlow') {
    if (host.resume) return host.resume.plan(requestOf(order))

    throw new TapflowError('disabled-extension', 'resumeFlow needs the built-in "resume", which is switched off', {
      hint: 'Take it out of "disable" in the project file, or list a plugin in its place.',
    })
  }

  const { file, tags, namespace, flags } = requestOf(order)
  const values = { parameters: valuesOf(order.parameters), configs: valuesOf(order.configs) }
  return { plan: await host.plan(file, { with: order.with, tags, namespace, flags, ...values }) }
}

async function prepare(order: FlowOrder | FrozenOrder) {
  if (order.call === 'startFrozen') return (await import('./thaw.js')).thawOrder(order, valuesOf(order.parameters))

  const host = await openHost(order)
  if (!order.settings.dryRun) host.warmUp()

  return { host, ...(await planOrder(host, order)) }
}

async function carryOut(order: FlowOrder | FrozenOrder, signal: AbortSignal): Promise<void> {
  const { maxWorkers, maxSplits, keepGoing } = order.settings
  const { host, plan, ...resumed } = await prepare(order)
  const store = (await host.store()).backend.location
  const name = (runId: string) =>
    answer({ tapflow: 'started', pathspec: `${plan.flowName}/${runId}`, root: host.root, store })

  if (order.call === 'resumeFlow' && order.settings.dryRun && 'reuse' in resumed && resumed.reuse) {
    await host.resume?.showDryRun(plan, resumed.reuse)
    return void (await name(resumed.reuse.runId))
  }

  const onStart = (runId: string) => void name(runId)
  await host.start(plan, { ...resumed, maxWorkers, maxSplits, keepGoing, signal, onStart })
}

/** Waits for the order, carries it out, and ends the process. */
export async function main(): Promise<void> {
  if (process.argv[2] === 'remote') return (await import('./remote-runner.js')).main()

  const controller = new AbortController()
  const cancel = () => controller.abort()

  surviveStrays()
  redactOutput()
  for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(event, cancel)
  new Worker(WATCHDOG, { eval: true, execArgv: [], workerData: process.ppid }).unref()

  const order = await new Promise<FlowOrder | FrozenOrder>((resolve) => {
    process.on('message', (message: FlowOrder | FrozenOrder | 'cancel') =>
      message === 'cancel' ? cancel() : resolve(message),
    )
  })

  // The channel alone must not keep this process waiting for a module that can never finish loading.
  process.channel?.unref()

  try {
    await carryOut(order, controller.signal)
  } catch (thrown) {
    const [code, cause] = isTapflowError(thrown) ? [thrown.code, thrown.cause] : ['not-started', thrown]
    const message = redactNow(messageOf(thrown))
    await answer({
      tapflow: 'rejected',
      code,
      message,
      cause: cause === undefined ? undefined : redactNow(toTaskError(cause)),
    })
  }

  await flushOutput()
  process.exit()
}
