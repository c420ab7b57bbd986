import { createServer } from 'node:http'
import { expect } from 'vitest'
import { listen } from '../../../loopback.js'
import { test } from '../../../project.js'

/** A server that keeps connections open, until a request for `/drop` closes the idle ones. */
function startServer() {
  const server = createServer((request, response) => {
    if (request.url === '/drop') server.closeIdleConnections()
    response.end('hello')
  })

  return listen(server)
}

const CLIENTS = {
  fetch: `const ask = async (url) => (await fetch(url, { method: 'POST' })).text()`,
  'node:http': `import http from 'node:http'
    import { text } from 'node:stream/consumers'
    const ask = (url) => new Promise((resolve, reject) => http.get(url, resolve).on('error', reject)).then(text)`,
}

test.for(Object.entries(CLIENTS))(
  '%s does not reuse a connection that was closed while its worker was idle',
  async ([, prelude], { project }) => {
    const address = await startServer()

    project.writeFlow(
      {
        start: `await ask('${address}'); globalThis.isWarm = true`,
        '@isolated elsewhere': `await ask('${address}/drop'); await sleep(50)`,
        end: `this.answer = await ask('${address}'); this.isWarm = globalThis.isWarm`,
      },
      { prelude },
    )

    expect(await project.result('--max-workers 2')).toMatchObject({ answer: 'hello', isWarm: true })
  },
)

test("an idle socket keeps its worker, and a later task's callbacks on it print as that task", async ({ project }) => {
  const { port } = new URL(await startServer())

  project.writeFlow(
    {
      start: `note(process.pid); await once((globalThis.socket = net.connect(${port}, '127.0.0.1')), 'connect')`,
      end: `note(process.pid); socket.on('data', () => console.log('answered'))
        socket.write('GET / HTTP/1.0\\r\\n\\r\\n'); await once(socket, 'data')`,
    },
    { prelude: `import net from 'node:net'; import { once } from 'node:events'` },
  )

  expect((await project.succeeds('run')).stdout).toMatch(/end.*answered/)
  expect(new Set(project.notes()).size).toBe(1)
})
