// Tells a connection that waits for an answer from an idle one, by whether it has written since it last read.
import type { Socket } from 'node:net'

type Handle = { bytesWritten?: number }

const writtenAtLastRead = new WeakMap<object, number>()

/** Hears that one of Node's handles is about to call back. A connection does so for what it reads. */
export function noteCallback(handle: Handle): void {
  if (handle.bytesWritten !== undefined) writtenAtLastRead.set(handle, handle.bytesWritten)
}

/** The sockets, children and threads that keep the process alive. Its own standard streams do not count. */
export function activeHandles(): object[] {
  const handles = (process as unknown as { _getActiveHandles(): { fd?: number }[] })._getActiveHandles()
  return handles.filter(({ fd }) => fd === undefined || fd > 2)
}

/** Whether a client's connection waits for an answer. HTTP is left out, since its requests speak for themselves. */
export function awaitsAnswer(): boolean {
  return activeHandles().some((each) => {
    const socket = each as Socket & { _handle?: Handle; _httpMessage?: object; server?: object }
    const { _handle: handle } = socket
    const isFetchs = Object.getOwnPropertySymbols(socket).some(({ description }) => description === 'parser')
    if (!handle?.bytesWritten || socket.server || socket._httpMessage || isFetchs) return false

    const isRead = socket.listenerCount('data') + socket.listenerCount('readable') > 0
    return isRead && handle.bytesWritten > (writtenAtLastRead.get(handle) ?? 0)
  })
}
