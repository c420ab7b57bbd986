import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test, vi } from 'vitest'
import { type ListenOptions, listen } from '../../../plugins/serve/http.js'
import { TapflowError } from '../../../runtime/index.js'
import { eventually } from '../../project.js'

const EVENT = '{"name":"signup"}'
const MIB = 2 ** 20

/** An endpoint on 127.0.0.1 that notes what it accepts. */
async function endpoint(options: Partial<ListenOptions> = {}) {
  const accepted = []
  const accept = async (input) => ({ id: `event-${accepted.push(input)}` })
  const { url, close } = await listen({ port: 0, accept, ...options })
  onTestFinished(close)

  const open = (headers = {}, { method = 'POST', path = '/events' } = {}) =>
    http.request(url + path, { method, headers: { 'content-type': 'application/json', ...headers } })
  const post = (body: string | Buffer, headers = {}, target = {}) => answerOf(open(headers, target).end(body))

  return { url, port: Number(new URL(url).port), close, accepted, open, post }
}

async function answerOf(request: http.ClientRequest) {
  const [response] = await once(request, 'response')
  // Closing the endpoint cuts off a request that was left unfinished.
  request.on('error', () => {})

  return { status: response.statusCode, ...JSON.parse(await text(response)) }
}

test('it listens on loopback, and hands an event on as it was sent', async () => {
  const { url, post, accepted } = await endpoint()
  const body = '{"name":"é","payload":{"__proto__":{"a":1}},"id":"7"}'

  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(await post(body)).toEqual({ status: 202, id: 'event-1' })
  await post('\uFEFF{"name":"a","payload":null,"id":null}\r\n', { 'content-type': 'Application/JSON; charset=utf-8' })
  expect(accepted.map((event) => JSON.stringify(event))).toEqual([body, '{"name":"a"}'])
})

test('202 waits until the event is stored, and closing waits for that answer', async () => {
  let store: (event: { id: string }) => void
  const { post, close } = await endpoint({ accept: () => new Promise((resolve) => (store = resolve)) })
  const answered = vi.fn()
  const answer = post(EVENT).finally(answered)

  await eventually(() => store)
  expect((await post('{')).status).toBe(400)
  expect(answered).not.toHaveBeenCalled()

  const closed = close()
  store({ id: 'kept' })
  expect(await answer).toEqual({ status: 202, id: 'kept' })
  await closed
})

test('any other address is refused without a token, before anything is bound', async () => {
  const bind = vi.spyOn(net.Server.prototype, 'listen').mockImplementation(() => {
    throw new Error('it tried to bind')
  })
  onTestFinished(() => bind.mockRestore())

  for (const host of ['0.0.0.0', '::', '', '192.0.2.1', '127.0.0.1.example']) {
    for (const token of [undefined, '']) {
      await expect(listen({ port: 0, host, token, accept: vi.fn() })).rejects.toThrow(/needs a token/)
    }
  }
  expect(bind).not.toHaveBeenCalled()
})

test('a token that is set is required, on loopback too', async () => {
  const { post, accepted } = await endpoint({ token: 'sesame' })

  expect((await post(EVENT)).status).toBe(401)
  for (const authorization of ['Bearer ', 'Bearer sesam', 'Bearer sesame2', 'Basic sesame']) {
    expect((await post(EVENT, { authorization })).status).toBe(401)
  }
  expect(accepted).toEqual([])
  expect((await post(EVENT, { authorization: 'bearer sesame' })).status).toBe(202)
})

test("other sites' pages are refused, under a name that leads here too", async () => {
  const { post, port, accepted } = await endpoint()

  for (const headers of [
    { origin: 'https://site.example' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { host: `site.example:${port}`, origin: `http://site.example:${port}` },
    { host: '127.0.0.1.example' },
  ]) {
    expect((await post(EVENT, headers)).status, JSON.stringify(headers)).toBe(403)
  }
  expect(accepted).toEqual([])

  for (const host of [`localhost:${port}`, `[::1]:${port}`]) expect((await post(EVENT, { host })).status).toBe(202)
})

test('it takes only JSON, posted to /events', async () => {
  const { post, accepted } = await endpoint()

  for (const type of ['', 'text/plain', 'application/x-www-form-urlencoded', 'text/plain; application/json']) {
    expect((await post(EVENT, { 'content-type': type })).status).toBe(415)
  }
  expect((await post('', {}, { method: 'GET' })).status).toBe(405)
  expect((await post(EVENT, {}, { path: '/events/more' })).status).toBe(404)
  expect(accepted).toEqual([])
})

test.for([
  ['{"name":', 'not valid JSON'],
  ['[]', 'must be an object'],
  ['{}', 'needs a "name"'],
  ['{"name":"a","paylod":{}}', 'Did you mean "payload"?'],
  ['{"name":"a","payload":[1]}', '"payload" must be an object'],
  ['{"name":"a","id":7}', '"id" must be text'],
])('%s gets 400 with the cause', async ([body, cause]) => {
  const { post } = await endpoint()

  expect(await post(body)).toEqual({ status: 400, error: expect.stringContaining(cause) })
})

test('a refused event gets 400, and a failing store 503, whose cause only the operator sees', async () => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => log.mockRestore())
  const accept = vi.fn()
  const { post } = await endpoint({ accept })

  accept.mockRejectedValue(new TapflowError('bad-event', 'the name is empty'))
  expect(await post(EVENT)).toEqual({ status: 400, error: 'the name is empty' })

  for (const error of [new Error('the disk is full'), new TapflowError('bad-store', 'the disk is full')]) {
    accept.mockRejectedValue(error)
    expect(await post(EVENT)).toEqual({ status: 503, error: expect.not.stringContaining('disk') })
  }
  expect(log).toHaveBeenCalledWith(expect.stringContaining('the disk is full'))
})

test('a payload of 1 MiB is taken, and a larger one gets 413 before it has all been sent', async () => {
  const { post, open, accepted } = await endpoint()
  const eventOf = (bytes) => JSON.stringify({ name: 'big', payload: { a: 'x'.repeat(bytes - '{"a":""}'.length) } })

  expect((await post(eventOf(MIB))).status).toBe(202)
  expect((await post(eventOf(8 * MIB))).status).toBe(413)

  const announced = open({ 'content-length': 2 ** 40 })
  announced.flushHeaders()
  expect((await answerOf(announced)).status).toBe(413)

  const endless = open()
  endless.write(Buffer.alloc(2 * MIB, ' '))
  expect((await answerOf(endless)).status).toBe(413)
  expect(accepted).toHaveLength(1)
})

test('a client that asks before it sends is told to go on', async () => {
  const request = (await endpoint()).open({ expect: '100-continue' })
  request.on('continue', () => request.end(EVENT))

  expect((await answerOf(request)).status).toBe(202)
})

test('a slow client is cut off', async () => {
  const { port, accepted } = await endpoint({ timeoutMs: 200 })
  const head = 'POST /events HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n'

  for (const sent of [head, `${head}Content-Length: 99\r\n\r\n${EVENT}`]) {
    const socket = net.connect(port, '127.0.0.1')
    socket.write(sent)
    expect(await text(socket)).toMatch(/^HTTP\/1.1 408/)
  }
  expect(accepted).toEqual([])
})

test('a port in use, or no port at all, is a clear error', async () => {
  const { port } = await endpoint()

  await expect(endpoint({ port })).rejects.toThrow(`port ${port} on 127.0.0.1 is in use`)
  await expect(endpoint({ port: 70_000 })).rejects.toThrow('70000 is not a port')
})
