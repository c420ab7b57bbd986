// A worker's stdout and stderr. Node buffers what does not fit into a pipe at once, and loses it in a crash. These never
// buffer. Loading Node's streams takes longer than a small flow's tasks, so each is made only when something asks for it.
import { Writable } from 'node:stream'
import { writeFully } from '../files.js'

type Print = (data: string | Buffer) => void

const { Console } = console
let isPriming = false

/** Replaces both streams. What `intercept` answers `true` to is not written. */
export function makeOutputSynchronous(intercept: (data: string | Buffer) => boolean): void {
  for (const [name, fd] of [
    ['stdout', 1],
    ['stderr', 2],
  ] as const) {
    const print: Print = (data) => {
      if (!intercept(data)) writeFully(fd, data)
    }

    let stream: Writable | undefined
    const make = () => {
      stream ??= streamTo(print, fd)
      // From here on the console uses it too, so that code which wraps its `write` sees all that is logged.
      if (Reflect.get(console, `_${name}`) === standIn) Reflect.set(console, `_${name}`, stream)
      return stream
    }

    const standIn: object = standInFor(make, print)
    const get = () => stream ?? (isPriming ? standIn : make())

    Object.defineProperty(process, name, { get, configurable: true, enumerable: true })
    Reflect.set(console, `_${name}`, standIn)
  }
}

/** On its first use the console asks `process.stderr` whether it is a terminal, which need not make that stream. */
export function primeConsole(): void {
  const nowhere = { write: () => true } as unknown as Writable

  isPriming = true
  new Console({ stdout: nowhere, ignoreErrors: false }).log('')
  isPriming = false
}

/** Has what the console needs of a stream. Anything more comes from the stream itself. */
function standInFor(stream: () => Writable, print: Print): object {
  const write = (data: unknown, ...rest: unknown[]) => {
    const [done] = rest
    if (typeof data !== 'string' || typeof done === 'string')
      return Reflect.apply(Writable.prototype.write, stream(), [data, ...rest])

    print(data)
    if (typeof done === 'function') process.nextTick(done, null)
    return true
  }

  const ignore = () => {}
  const own = { write, isTTY: false, once: ignore, removeListener: ignore, listenerCount: () => 0 }

  return new Proxy(own, {
    get: (_, key) => Reflect.get(Object.hasOwn(own, key) ? own : stream(), key),
    set: (_, key, value) => Reflect.deleteProperty(own, key) && Reflect.set(stream(), key, value),
  })
}

function streamTo(print: Print, fd: number): Writable {
  const stream = new Writable({
    decodeStrings: false,
    emitClose: false,
    highWaterMark: 2 ** 30,
    write(data: string | Buffer, encoding, done) {
      print(typeof data === 'string' && encoding !== 'utf8' ? Buffer.from(data, encoding) : data)
      done()
    },
  })

  // As with Node's own, a pipeline into it must not close it for the tasks to come, yet waits for these events.
  const end = (data?: unknown, ...rest: unknown[]) => {
    if (typeof data === 'string' || data instanceof Uint8Array) stream.write(data)
    process.nextTick(() => {
      stream.emit('finish')
      const callback = [data, ...rest].find((each) => typeof each === 'function')
      callback?.()
    })
    return stream
  }

  const destroy = () => {
    process.nextTick(() => stream.emit('close'))
    return stream
  }

  // Each pipeline leaves listeners behind, and a task must not be warned of those of the tasks before it.
  stream.setMaxListeners(0)
  return Object.assign(stream, { fd, isTTY: false, end, destroy })
}
