import { once } from 'node:events'
import net from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { freePorts, startServer } from './servers.mjs'

test('free ports are below those that Linux and macOS hand out by default', async () => {
  expect(Math.max(...(await freePorts(100)))).toBeLessThan(32_768)
})

test('servers that start together get different ports, and none that is taken', async () => {
  const [, taken] = await freePorts(2)
  const server = net.createServer().listen(taken, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')

  const together = (await Promise.all([freePorts(500), freePorts(500)])).flat()
  expect(new Set(together).size).toBe(1000)

  // Enough to come round to the taken one.
  expect(await freePorts(9000)).not.toContain(taken)
})

test('a server that does not start is reported with both ends of its log', async () => {
  const crash = `console.log('the cause\\n' + 'a frame\\n'.repeat(2000) + 'the last words')`
  const start = startServer({ command: process.execPath, args: () => ['-e', crash], isReady: async () => false })

  await expect(start).rejects.toThrow(/did not start:\nthe cause\n.*\[\.\.\.\].*the last words/s)
})
