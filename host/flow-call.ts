// The caller's side of `runFlow` and `resumeFlow`.

import { current, inStep } from '../core/flow/current.js'
import { Host } from '../host.js'
import { loadProject } from '../registry/project.js'
import type { Run } from '../runtime/client/run.js'
import { sendOrder } from '../runtime/supervisor-process.js'
import { type AnyOptions, type FlowOrder, orderOf } from './flow-order.js'
import { workerKind } from './worker-kind.js'

/** Has a new supervisor carry out a call, and reads the run that it made. */
export async function callFlow<F>(call: FlowOrder['call'], file: string | URL, options: AnyOptions): Promise<Run<F>> {
  const order = orderOf(call, file, options)
  const ofStep = inStep() ? current.signal : undefined
  const signals = [options.signal, ofStep].filter((signal) => signal !== undefined)
  const env = ofStep ? workerKind().env : process.env
  const { pathspec, root, store } = await sendOrder(order, { env, signals })

  const host = await Host.open(await loadProject(root), store)
  return host.client.run<F>(pathspec)
}
