// Ports for servers that must be told theirs, and cannot listen on port 0.
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'

// Below the ports that the system hands out by itself: from 32768 on Linux, and from 49152 on macOS. One of those
// could go to another socket before the server listens, or while it restarts. Temporal alone asks for several.
const FIRST = 20_000
const COUNT = 10_000

// Going round gives no port twice. A random start keeps two test runs on one machine apart.
let turn = randomInt(COUNT)

async function isFree(port) {
  const listener = net.createServer().listen(port, '127.0.0.1')

  try {
    await once(listener, 'listening')
  } catch (error) {
    if (error.code === 'EADDRINUSE') return false
    throw error
  }

  await once(listener.close(), 'close')
  return true
}

/** Different ports that nothing on 127.0.0.1 listens on. */
export async function freePorts(count) {
  const ports = []

  for (let tried = 0; ports.length < count; tried++) {
    if (tried === COUNT) throw new Error(`Fewer than ${count} ports are free from ${FIRST} to ${FIRST + COUNT - 1}.`)

    const port = FIRST + (turn++ % COUNT)
    if (await isFree(port)) ports.push(port)
  }

  return ports
}
