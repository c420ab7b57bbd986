// From a request's bytes to the event that it asks for.
import type { IncomingMessage } from 'node:http'
import { decodeText, isPlainObject, suggest, TapflowError } from '../../runtime/index.js'
import { MAX_BODY_BYTES } from './http-guard.js'

const KEYS = ['name', 'payload', 'id']

/** What a request asks for. */
export interface EventRequest {
  name: string
  payload?: Record<string, unknown>
  id?: string
}

/** A request's body, or nothing as soon as it passes the limit. What follows then is dropped as it arrives. */
export function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let bytes = 0

    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length
      if (bytes > MAX_BODY_BYTES) resolve(undefined)
      else chunks.push(chunk)
    })
    request.on('end', () => resolve(Buffer.concat(chunks)))
    request.on('error', reject)
  })
}

/** Checks the shape of a body. The rules for names, ids and payloads are those of every event, and come later. */
export function parseBody(bytes: Buffer): EventRequest {
  const body = parseJson(decodeText(bytes))
  if (!isPlainObject(body)) throw badEvent('the body must be an object, such as {"name": "signup", "payload": {}}')

  const stranger = Object.keys(body).find((key) => !KEYS.includes(key))
  if (stranger !== undefined) {
    const shown = stranger.slice(0, 100)
    throw badEvent(`an event has no key "${shown}", only name, payload and id`, suggest(shown, KEYS))
  }

  // Many languages write null for what is left out.
  const { name, payload = null, id = null } = body
  if (typeof name !== 'string') throw badEvent('an event needs a "name", as text')
  if (payload !== null && !isPlainObject(payload)) throw badEvent('"payload" must be an object')
  if (id !== null && typeof id !== 'string') throw badEvent('"id" must be text')

  return { name, ...(payload !== null && { payload }), ...(id !== null && { id }) }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    throw badEvent(`the body is not valid JSON: ${(error as Error).message}`)
  }
}

function badEvent(summary: string, hint?: string): TapflowError {
  return new TapflowError('bad-event', summary, { hint })
}
