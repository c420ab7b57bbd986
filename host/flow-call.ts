// The caller's side of `runFlow`, `resumeFlow` and `startFrozen`.
import { spawn } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { encode } from '../core/artifacts/codec.js'
import type { Run } from '../core/client/run.js'
import type { FrozenStartOptions } from '../core/engine.js'
import { messageOf, TapflowError } from '../core/errors.js'
import { current, inStep } from '../core/flow/current.js'
import { Host } from '../host.js'
import { loadProject } from '../registry/project.js'
import {
  type AnyOptions,
  encodeEach,
  type FlowAnswer,
  type FlowOrder,
  type FrozenOrder,
  orderOf,
} from './flow-order.js'
import { planIn, rootFor, sourceOf } from './frozen.js'
import { workerKind } from './worker-kind.js'

/** How long a flow may go on loading after its signal has aborted. */
const LOAD_GRACE_MS = 5000

type Started = FlowAnswer & { tapflow: 'started' }

/** Has a new supervisor carry out a call, and reads the run that it made. */
export async function callFlow<F>(call: FlowOrder['call'], file: string | URL, options: AnyOptions): Promise<Run<F>> {
  const order = orderOf(call, file, options)
  const ofStep = inStep() ? current.signal : undefined
  const signals = [options.signal, ofStep].filter((signal) => signal !== undefined)
  const { pathspec, root, store } = await supervise(order, ofStep ? workerKind().env : process.env, signals)

  const host = await Host.open(await loadProject(root), store)
  return host.client.run<F>(pathspec)
}

/** The order to run a frozen plan. */
export async function frozenOrderFor(
  host: Host,
  reference: string,
  { parameters = {}, stored, ...settings }: Omit<FrozenStartOptions, 'signal' | 'onStart' | 'onSpawn'>,
): Promise<FrozenOrder> {
  const store = await host.store()
  const source = await sourceOf(store, reference, settings.useFrozenCode ? undefined : settings.reuse)
  const plan = planIn(store, source)
  const root = await rootFor(host, plan)

  return {
    call: 'startFrozen',
    file: plan.file,
    root,
    store: store.backend.location,
    plan: encode({ ...plan, root, stored: { ...plan.stored, ...stored } }, 'plan'),
    frozenValues: source.parameters,
    hasDefaults: !source.leavesDefaults,
    parameters: encodeEach(parameters, 'parameters'),
    settings: { ...settings, maxWorkers: settings.maxWorkers ?? host.project.maxWorkers },
  }
}

/** Has a new supervisor run a frozen plan, in this host's project, and reads the run that it made. */
export async function callFrozen(host: Host, reference: string, options: FrozenStartOptions): Promise<Run> {
  const { signal, onStart, onSpawn, ...settings } = options
  const order = await frozenOrderFor(host, reference, settings)

  const { pathspec } = await supervise(order, process.env, signal ? [signal] : [], { onStart, onSpawn })
  return host.client.run(pathspec)
}

function supervise(
  order: FlowOrder | FrozenOrder,
  env: NodeJS.ProcessEnv,
  signals: AbortSignal[],
  { onStart, onSpawn }: Pick<FrozenStartOptions, 'onStart' | 'onSpawn'> = {},
): Promise<Started> {
  // It stays in this process group, so Ctrl-C and a step's timeout reach it. It gets no terminal to draw progress on,
  // which would erase the lines of the caller and of other runs.
  const child = spawn(process.execPath, [fileURLToPath(new URL('./supervisor.cjs', import.meta.url))], {
    env,
    cwd: order.call === 'startFrozen' ? order.root : undefined,
    stdio: ['ignore', 'inherit', process.stderr.isTTY ? 'pipe' : 'inherit', 'ipc'],
    serialization: 'advanced',
  })
  child.stderr?.on('data', (bytes) => process.stderr.write(bytes))

  let started: Started | undefined
  let failure: TapflowError | undefined
  let grace: NodeJS.Timeout | undefined

  // A message that cannot be sent means that the child has ended, which `close` reports.
  const send = (message: typeof order | 'cancel') => child.connected && child.send(message, () => {})
  const cancel = () => {
    send('cancel')
    grace ??= setTimeout(() => started || child.kill('SIGKILL'), LOAD_GRACE_MS)
  }

  child.on('message', (answer: FlowAnswer | null) => {
    if (answer?.tapflow === 'started') {
      started = answer
      onStart?.(answer.pathspec.split('/')[1]!)
    }

    if (answer?.tapflow !== 'rejected') return

    const cause = answer.cause && Object.assign(new Error(), answer.cause)
    failure = new TapflowError(answer.code, answer.message, { cause })
  })

  if (!onSpawn) send(order)
  else if (child.pid !== undefined) {
    onSpawn(child.pid).then(
      () => send(order),
      (cause) => {
        failure = new TapflowError('not-started', `the run did not start: ${messageOf(cause)}`, { cause })
        child.kill('SIGKILL')
      },
    )
  }

  for (const signal of signals) signal.addEventListener('abort', cancel)
  if (signals.some(({ aborted }) => aborted)) cancel()

  return new Promise<Started>((resolve, reject) => {
    const notStarted = (why: string) => {
      const summary = grace ? 'the run was cancelled while its flow loaded' : `the run did not start: ${why}`
      return new TapflowError('not-started', summary, { where: order.file })
    }

    child.on('error', ({ message }) => reject(notStarted(message)))
    child.on('close', (code, signal) => {
      if (started && !failure) resolve(started)
      else reject(failure ?? notStarted(`its process ended with ${signal ?? `code ${code}`} while the flow loaded`))
    })
  }).finally(() => {
    clearTimeout(grace)
    for (const signal of signals) signal.removeEventListener('abort', cancel)
  })
}
