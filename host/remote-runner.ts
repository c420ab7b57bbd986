// The process that has one remote run's code loaded on this machine. It does what a supervisor does for an attempt.

import { isTapflowError, messageOf } from '../core/errors.js'
import { redactNow } from '../core/redaction/redact.js'
import { Attendant } from '../core/remote/attendant.js'
import { openRun } from '../core/remote/open-run.js'
import { formatError } from '../core/task-error.js'
import { fingerprintFlow } from '../runtime/index.js'
import { valuesOf } from './flow-order.js'
import { flushOutput, surviveStrays } from './process-guards.js'
import { redactOutput } from './redact-output.js'
import type { FromRunner, RunnerCall, ToRunner } from './remote-protocol.js'
import { loadRun } from './restore.js'
import { thawOrder } from './thaw.js'
import { workerKind } from './worker-kind.js'

const controllers = new Map<number, AbortController>()
let attendant: Attendant | undefined

function send(message: FromRunner): void {
  // A message that cannot be sent means that the caller has gone, which `disconnect` reports.
  process.send!(message, () => {})
}

async function carryOut(call: RunnerCall, signal: AbortSignal): Promise<unknown> {
  if (call.call === 'attempt') return attendant!.attempt(call.order, signal)
  if (call.call === 'begin') return attendant!.begin()
  if (call.call === 'end') return attendant!.end(call.status, call.failed)

  if (call.call === 'load') {
    const setting = { ...(await loadRun(call.setup)), workerKind: workerKind() }
    attendant = new Attendant(setting, call.setup, (...pack) => send({ tapflow: 'pack', pack }))
    if (call.warmUp) attendant.warmUp()

    return undefined
  }

  const { order, key, plannedRoot } = call
  const { host, plan } = await thawOrder(order, valuesOf(order.parameters))
  plan.root = plannedRoot

  const setting = { store: await host.store(), program: host.programs.get(plan)!, hooks: host.plugins.hooks }
  return openRun({ ...setting, fingerprint: fingerprintFlow }, { ...order.settings, key })
}

async function answer(call: RunnerCall & { id: number }): Promise<void> {
  const { id } = call
  const controller = new AbortController()
  controllers.set(id, controller)

  try {
    send({ tapflow: 'answer', id, value: await carryOut(call, controller.signal) })
  } catch (thrown) {
    const isPlain = isTapflowError(thrown) && thrown.cause === undefined
    const code = isTapflowError(thrown) ? thrown.code : 'runner-failed'

    // The service keeps this message, and the flow's module may have set variables that only this process has.
    send({ tapflow: 'rejected', id, code, message: redactNow(isPlain ? messageOf(thrown) : formatError(thrown)) })
  } finally {
    controllers.delete(id)
  }
}

async function close(): Promise<void> {
  for (const controller of controllers.values()) controller.abort()

  await attendant?.close()
  await flushOutput()
  process.exit()
}

/** Answers calls until it is told to close. */
export function main(): void {
  surviveStrays()
  redactOutput()
  process.on('disconnect', () => process.exit())

  process.on('message', (message: ToRunner) => {
    if ('close' in message) void close()
    else if ('cancel' in message) controllers.get(message.cancel)?.abort()
    else void answer(message)
  })
}
