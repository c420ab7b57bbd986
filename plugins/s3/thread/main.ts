// The entry of the thread that makes every request. It is built into dist/s3-thread.cjs.
import { type MessagePort, workerData } from 'node:worker_threads'
import { isTapflowError } from '../../../runtime/index.js'
import type { Address } from '../address.js'
import { Connection } from './connection.js'
import { type Operations, operationsOn } from './operations.js'

/** What the thread starts with. */
export interface ThreadData {
  address: Address
  isKnown: boolean
  port: MessagePort
  syncPort: MessagePort
  /** How many calls on `syncPort` have been answered, and whether the thread has started. */
  signal: Int32Array
}

/** A request to the thread. */
export interface Call {
  id: number
  name: keyof Operations
  args: unknown[]
}

/** The thread's reply. */
export interface Answer {
  id: number
  result?: unknown
  error?: { code: string; message: string }
}

const { address, isKnown, port, syncPort, signal } = workerData as ThreadData
const operations = operationsOn(new Connection(address, isKnown))

async function answer(to: MessagePort, { id, name, args }: Call): Promise<void> {
  try {
    const result = await Reflect.apply(operations[name], undefined, args)
    const bytes: Uint8Array | undefined = result?.bytes
    to.postMessage({ id, result } satisfies Answer, bytes ? [bytes.buffer as ArrayBuffer] : [])
  } catch (thrown) {
    const { code, message } = isTapflowError(thrown) ? thrown : { code: 'store-failed', message: String(thrown) }
    to.postMessage({ id, error: { code, message } } satisfies Answer)
  }
}

function raise(index: number): void {
  Atomics.add(signal, index, 1)
  Atomics.notify(signal, index)
}

port.on('message', (call) => answer(port, call))
syncPort.on('message', (call) => answer(syncPort, call).then(() => raise(0)))
raise(1)
