import fs from 'node:fs'
import { durationMs, isDuration, TapflowError } from '../../runtime/index.js'
import type { Tuning } from './workflows/contract.js'

/** How to reach the server, in the form that both of the SDK's kinds of connection take. */
interface Endpoint {
  address: string
  apiKey?: string
  tls: Tls | false
}

interface Tls {
  serverNameOverride?: string
  serverRootCACertificate?: Buffer
  clientCertPair?: { crt: Buffer; key: Buffer }
}

/** What the TEMPORAL_* variables say. */
export interface Settings {
  endpoint: Endpoint
  namespace: string
  taskQueue: string
}

const variable = (name: string) => process.env[name]?.trim() || undefined

function badVariable(name: string, problem: string, hint: string): TapflowError {
  return new TapflowError('bad-variable', `${name} ${problem}`, { hint })
}

/** A certificate or key, given as `NAME_DATA` or in the file at `NAME_PATH`. */
function pem(name: string): Buffer | undefined {
  const data = variable(`${name}_DATA`)
  if (data) return Buffer.from(data)

  const file = variable(`${name}_PATH`)
  try {
    return file === undefined ? undefined : fs.readFileSync(file)
  } catch (error) {
    throw badVariable(`${name}_PATH`, `cannot be read: ${(error as Error).message}`, 'Give the path of a PEM file.')
  }
}

/** As in Temporal's own tools, a key or any TLS setting switches TLS on, unless TEMPORAL_TLS says otherwise. */
function readTls(hasApiKey: boolean): Tls | false {
  const wanted = variable('TEMPORAL_TLS')
  if (/^(false|0)$/i.test(wanted ?? '')) return false
  if (wanted && !/^(true|1)$/i.test(wanted)) throw badVariable('TEMPORAL_TLS', `is "${wanted}"`, 'Give true or false.')

  const [crt, key] = [pem('TEMPORAL_TLS_CLIENT_CERT'), pem('TEMPORAL_TLS_CLIENT_KEY')]
  if (!crt !== !key) {
    const missing = `TEMPORAL_TLS_CLIENT_${crt ? 'KEY' : 'CERT'}_PATH`
    throw badVariable(missing, 'is not set', 'A client certificate and its key go together.')
  }

  const tls = {
    serverNameOverride: variable('TEMPORAL_TLS_SERVER_NAME'),
    serverRootCACertificate: pem('TEMPORAL_TLS_SERVER_CA_CERT'),
    clientCertPair: crt && key && { crt, key },
  }

  return wanted || hasApiKey || Object.values(tls).some(Boolean) ? tls : false
}

/** Reads the variables that Temporal's own tools read, and TEMPORAL_TASK_QUEUE. */
export function readSettings(): Settings {
  const address = variable('TEMPORAL_ADDRESS') ?? '127.0.0.1:7233'
  if (!/^([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?$/i.test(address)) {
    throw badVariable('TEMPORAL_ADDRESS', `is "${address}"`, 'Give HOST:PORT, such as 127.0.0.1:7233.')
  }

  const apiKey = variable('TEMPORAL_API_KEY')
  return {
    endpoint: { address, apiKey, tls: readTls(apiKey !== undefined) },
    namespace: variable('TEMPORAL_NAMESPACE') ?? 'default',
    taskQueue: variable('TEMPORAL_TASK_QUEUE') ?? 'tapflow',
  }
}

/** What the variables change of a run's workflow. */
export function readTuning(): Tuning {
  const lostAfter = variable('TAPFLOW_TEMPORAL_LOST_AFTER')
  const duration = Number(lostAfter) || lostAfter
  const lostAfterMs = isDuration(duration) ? durationMs(duration) : undefined
  if (lostAfter && !(lostAfterMs && lostAfterMs >= 2000)) {
    throw badVariable('TAPFLOW_TEMPORAL_LOST_AFTER', `is "${lostAfter}"`, 'Give a duration of at least 2s, such as 1m.')
  }

  const events = variable('TAPFLOW_TEMPORAL_HISTORY_EVENTS')
  if (events && !/^[1-9]\d*$/.test(events)) {
    throw badVariable('TAPFLOW_TEMPORAL_HISTORY_EVENTS', `is "${events}"`, 'Give a whole number, such as 4000.')
  }

  return { lostAfterMs, historyEvents: events ? Number(events) : undefined }
}
