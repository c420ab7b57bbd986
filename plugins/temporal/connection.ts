import type { Client } from '@temporalio/client'
import { importPeer, TapflowError } from '../../runtime/index.js'
import { dataConverter } from './codec.js'
import { readSettings, type Settings } from './settings.js'

const ANSWER_WITHIN_MS = 4000

/** The statuses of gRPC that have a fix of their own. */
const GRPC = { deadlineExceeded: 4, notFound: 5, permissionDenied: 7, unauthenticated: 16 }

/** A server that has answered. */
export interface Temporal extends Settings {
  client: Client
  /** Makes calls that give up within seconds, where the SDK would go on trying. */
  promptly<T>(calls: () => Promise<T>): Promise<T>
  close(): Promise<void>
}

/** The innermost cause of an error. The SDK wraps the one that says what happened. */
export function rootCause(error: unknown): Error & { code?: unknown; details?: unknown } {
  if (!(error instanceof Error)) return new Error(String(error))

  return error.cause instanceof Error ? rootCause(error.cause) : error
}

/** Says what a failed call to the server means, and what to do. */
export function explain(error: unknown, { endpoint, namespace }: Settings): TapflowError {
  const { code, message, details } = rootCause(error)
  const server = `Temporal at ${endpoint.address}`
  const told = typeof details === 'string' ? details : message
  const reason = code === GRPC.deadlineExceeded ? `nothing came for ${ANSWER_WITHIN_MS / 1000} seconds` : told

  if (code === GRPC.notFound) {
    return new TapflowError('temporal-namespace', `${server} has no namespace "${namespace}"`, {
      hint: 'Set TEMPORAL_NAMESPACE, or make it with `temporal operator namespace create`.',
    })
  }

  if (code === GRPC.permissionDenied || code === GRPC.unauthenticated) {
    return new TapflowError('temporal-denied', `${server} refused the credentials: ${reason}`, {
      hint: 'Check TEMPORAL_API_KEY, or the TEMPORAL_TLS_* variables, and TEMPORAL_NAMESPACE.',
    })
  }

  return new TapflowError(
    'temporal-unreachable',
    `${server} does not answer${endpoint.tls ? ' over TLS' : ''}: ${reason}`,
    {
      hint: 'Check TEMPORAL_ADDRESS and TEMPORAL_TLS. `temporal server start-dev` starts a server on this machine.',
    },
  )
}

/** Connects to the server that the TEMPORAL_* variables name, and makes sure of the namespace. */
export async function connect(): Promise<Temporal> {
  const settings = readSettings()
  const { endpoint, namespace } = settings
  const sdk = await importPeer<typeof import('@temporalio/client')>('@temporalio/client', 'Temporal')

  const connection = sdk.Connection.lazy({ ...endpoint, connectTimeout: ANSWER_WITHIN_MS })
  const promptly = <T>(calls: () => Promise<T>) => connection.withDeadline(Date.now() + ANSWER_WITHIN_MS, calls)

  try {
    await promptly(() => connection.workflowService.describeNamespace({ namespace }))
  } catch (error) {
    await connection.close()
    throw explain(error, settings)
  }

  const client = new sdk.Client({ connection, namespace, dataConverter })
  return { ...settings, client, promptly, close: () => connection.close() }
}

/** Whether a worker has asked the task queue for work lately. The server remembers one for five minutes. */
export async function hasWorkers({ client, namespace, taskQueue, promptly }: Temporal): Promise<boolean> {
  const queue = await promptly(() =>
    client.workflowService.describeTaskQueue({ namespace, taskQueue: { name: taskQueue } }),
  )

  return queue.pollers.length > 0
}
