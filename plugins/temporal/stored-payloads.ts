// What is still large after compression goes to the store, and Temporal gets a reference. It lies in its run's folder,
// since a history may be replayed until after the run's end, and so `flow gc` removes it with the run.
import { createHash } from 'node:crypto'
import type { DataConverter, Payload } from '@temporalio/client'
import { runFolder, type StoreBackend, TapflowError } from '../../runtime/index.js'
import { dataConverter, expand } from './codec.js'
import { INLINE_BYTES, type RunAddress, type RunInput } from './workflows/contract.js'

type PayloadCodec = NonNullable<DataConverter['payloadCodecs']>[number]

/** The entries of a payload's metadata that say where its data is. */
const STORE = 'tapflowStore'
const KEY = 'tapflowKey'

const textOf = (bytes: Uint8Array | null | undefined) => Buffer.from(bytes ?? []).toString()
const hashOf = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex')
const isLarge = ({ data }: Payload) => (data?.length ?? 0) >= INLINE_BYTES

/** The arguments of a run's workflow and activities begin with its address. A result has none, and a bounded size. */
async function addressIn(first: Payload): Promise<RunAddress | undefined> {
  const { metadata, data } = await expand(first)
  if (textOf(metadata?.encoding) !== 'json/plain') return undefined

  const { store, start, pathspec = start?.pathspec }: Partial<RunAddress & RunInput> = JSON.parse(textOf(data)) ?? {}
  return store && pathspec ? { store, pathspec } : undefined
}

async function storePayload(backend: StoreBackend, pathspec: string, { metadata, data }: Payload): Promise<Payload> {
  const [flowName = '', runId = ''] = pathspec.split('/')
  const key = `${runFolder(flowName, runId)}/payloads/${hashOf(data!)}`

  await backend.put(key, [Buffer.from(data!)])
  await backend.sync([key])

  return { metadata: { ...metadata, [STORE]: Buffer.from(backend.location), [KEY]: Buffer.from(key) } }
}

async function fetchBack(backend: StoreBackend, payload: Payload): Promise<Payload> {
  const { [STORE]: storeBytes, [KEY]: keyBytes, ...metadata } = payload.metadata ?? {}
  if (!keyBytes) return payload

  const [store, key] = [textOf(storeBytes), textOf(keyBytes)]

  if (store !== backend.location) {
    throw new TapflowError(
      'no-such-run',
      `the run is in ${store}, but the worker serves ${backend.location}. Give each store its own TEMPORAL_TASK_QUEUE.`,
    )
  }

  const data = await backend.get(key)
  if (data && key.endsWith(`/${hashOf(data)}`)) return { metadata, data }

  throw new TapflowError(
    'damaged-store',
    `${store}/${key} is ${data ? 'damaged' : 'missing'}. Restore it, or terminate the workflow and resume the run.`,
  )
}

function storedPayloads(backend: StoreBackend): PayloadCodec {
  return {
    async encode(payloads) {
      const address = payloads.some(isLarge) ? await addressIn(payloads[0]!) : undefined

      // Any worker of the queue may get a workflow task, but only the run's own store will do.
      if (address?.store !== backend.location) return payloads

      return Promise.all(payloads.map((each) => (isLarge(each) ? storePayload(backend, address.pathspec, each) : each)))
    },

    decode: (payloads) => Promise.all(payloads.map((payload) => fetchBack(backend, payload))),
  }
}

/** The data converter of a worker for this store. With it no state or order is too large for Temporal. */
export function workerConverter(backend: StoreBackend): DataConverter {
  return { payloadCodecs: [...dataConverter.payloadCodecs!, storedPayloads(backend)] }
}
