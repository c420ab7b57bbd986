import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { TapflowError } from '../../runtime/index.js'
import type { Address } from './address.js'
import type { Answer, Call, ThreadData } from './thread/main.js'
import type { Operations } from './thread/operations.js'

type Name = keyof Operations
type Result<N extends Name> = Awaited<ReturnType<Operations[N]>>

/** How to reach a bucket. */
export interface Settings {
  env: NodeJS.ProcessEnv
  /** The built thread/main.ts. */
  script: URL
  /** The store has answered another process, so a silence is waited out from the first request on. */
  isKnown: boolean
}

interface Thread {
  port: MessagePort
  syncPort: MessagePort
  signal: Int32Array
}

const START_WITHIN_MS = 60_000

/**
 * A bucket, reached through a thread that the first request starts. So a request can be waited for in the middle of an
 * expression, the SDK is loaded once, and its sockets and timers are not this thread's: they keep no process alive,
 * and no task seems to have left them behind.
 */
export class Bucket {
  readonly #waiting = new Map<number, (answer: Answer) => void>()
  #thread: Thread | undefined
  #lastId = 0

  constructor(
    readonly address: Address,
    readonly settings: Settings,
  ) {}

  async call<N extends Name>(name: N, ...args: Parameters<Operations[N]>): Promise<Result<N>> {
    const { port } = this.#started()
    const id = ++this.#lastId

    const answer = await new Promise<Answer>((resolve) => {
      port.postMessage({ id, name, args } satisfies Call)
      this.#waiting.set(id, resolve)
      port.ref()
    })

    return resultIn(answer) as Result<N>
  }

  callSync<N extends Name>(name: N, ...args: Parameters<Operations[N]>): Result<N> {
    const { syncPort, signal } = this.#started()

    // A thread that fails to start says so by an event, which cannot arrive while this one waits.
    if (Atomics.wait(signal, 1, 0, START_WITHIN_MS) === 'timed-out') resultIn(this.#broken('it did not start'))

    syncPort.postMessage({ id: 0, name, args } satisfies Call)
    for (;;) {
      const answered = Atomics.load(signal, 0)
      const received = receiveMessageOnPort(syncPort)
      if (received) return resultIn(received.message) as Result<N>

      Atomics.wait(signal, 0, answered)
    }
  }

  #started(): Thread {
    if (this.#thread) return this.#thread

    const [calls, syncCalls] = [new MessageChannel(), new MessageChannel()]
    const signal = new Int32Array(new SharedArrayBuffer(8))
    const { address } = this
    const { env, script, isKnown } = this.settings

    const worker = new Worker(script, {
      workerData: { address, isKnown, signal, port: calls.port2, syncPort: syncCalls.port2 } satisfies ThreadData,
      transferList: [calls.port2, syncCalls.port2],
      // The SDK's notice about old versions of Node would land in the log of some task.
      env: { ...env, NODE_OPTIONS: '', AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true' },
      execArgv: [],
    })

    worker.on('error', (error: Error) => {
      this.#thread = undefined
      for (const id of this.#waiting.keys()) this.#settle({ ...this.#broken(error.message), id })
    })
    worker.unref()
    calls.port1.on('message', (answer) => this.#settle(answer)).unref()

    this.#thread = { port: calls.port1, syncPort: syncCalls.port1, signal }
    return this.#thread
  }

  #settle(answer: Answer): void {
    this.#waiting.get(answer.id)?.(answer)
    this.#waiting.delete(answer.id)
    if (this.#waiting.size === 0) this.#thread?.port.unref()
  }

  #broken(why: string): Answer {
    const message = `the thread that talks to ${this.address.location} failed: ${why}`
    return { id: 0, error: { code: 'store-failed', message } }
  }
}

function resultIn({ result, error }: Answer): unknown {
  if (error) throw new TapflowError(error.code, error.message)

  return result
}

/** Bytes that have crossed from a thread are no longer a Buffer. This makes no copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** The parts in memory of their own. Sending a view to a thread would copy all that lies behind it. */
export function joined(parts: readonly Uint8Array[]): Buffer {
  const whole = Buffer.allocUnsafeSlow(parts.reduce((sum, { length }) => sum + length, 0))

  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }

  return whole
}
