import { isPlainObject } from '../../core/freeze.js'

const CHUNK_LENGTH = 2 ** 16
// A multiple of three, so that the slices' base64 can be joined.
const BASE64_SLICE_BYTES = 3 * 2 ** 16

/** Text, and the pieces of nested values in their places. */
type Pieces = Generator<string | Pieces>

/**
 * Any artifact as JSON, in chunks. What JSON lacks is an object with a `$type`. `JSON.stringify` will not do even for
 * plain data: the text of an artifact can be longer than a string may be.
 */
export function* jsonText(value: unknown): Iterable<string> {
  const first = piecesOf(value, new Map())
  if (typeof first === 'string') return yield first

  const stack = [first]
  let text = ''

  while (stack.length > 0) {
    const { done, value: piece } = stack.at(-1)!.next()

    if (done) stack.pop()
    else if (typeof piece === 'string') text += piece
    else stack.push(piece)

    if (text.length < CHUNK_LENGTH) continue
    yield text
    text = ''
  }

  yield text
}

/** The same as one string, for `--json` output of a modest size. Fields that are `undefined` are left out. */
export function formatJson(value: unknown): string {
  return [...jsonText(withoutUndefined(value))].join('')
}

function withoutUndefined(value: unknown, depth = 0): unknown {
  if (depth > 8) return value
  if (Array.isArray(value)) return value.map((each) => withoutUndefined(each, depth + 1))
  if (!isPlainObject(value)) return value

  const entries = Object.entries(value).filter(([, each]) => each !== undefined)
  return Object.fromEntries(entries.map(([key, each]) => [key, withoutUndefined(each, depth + 1)]))
}

/** `open` has the objects that this value is inside, each with its depth. */
function piecesOf(value: unknown, open: Map<object, number>): string | Pieces {
  if (value === undefined) return '{"$type":"undefined"}'
  if (typeof value === 'bigint') return `{"$type":"BigInt","value":"${value}"}`
  if (Object.is(value, -0)) return '-0'
  if (typeof value === 'number' && !Number.isFinite(value)) return `{"$type":"Number","value":"${value}"}`
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)

  if (value instanceof Date) return value.toJSON() ? JSON.stringify(value) : '{"$type":"Date","value":"Invalid Date"}'
  if (value instanceof ArrayBuffer) return bytesOf('ArrayBuffer', Buffer.from(value))
  if (Buffer.isBuffer(value)) return bytesOf('Buffer', value)
  if (value instanceof DataView)
    return bytesOf('DataView', Buffer.from(value.buffer, value.byteOffset, value.byteLength))

  const depth = open.get(value)
  return depth === undefined ? inside(value, open) : `{"$type":"Circular","up":${open.size - depth}}`
}

function* inside(value: object, open: Map<object, number>): Pieces {
  open.set(value, open.size)

  if (Array.isArray(value)) yield listOf(value, open)
  else if (value instanceof Map) yield tagged('Map', 'entries', pairsOf(value, open))
  else if (value instanceof Set) yield tagged('Set', 'values', listOf(value, open))
  else if (ArrayBuffer.isView(value)) yield tagged(value.constructor.name, 'values', listOf(value as Uint8Array, open))
  else yield fieldsOf(plainForm(value), open)

  open.delete(value)
}

function plainForm(value: object): object {
  if (value instanceof RegExp) return { $type: 'RegExp', source: value.source, flags: value.flags }
  if (value instanceof Number || value instanceof String || value instanceof Boolean) {
    return { $type: 'Boxed', value: value.valueOf() }
  }
  if (!(value instanceof Error)) return value

  const fields = Object.getOwnPropertyNames(value).map((key) => [key, Reflect.get(value, key)])
  return { $type: 'Error', name: value.name, ...Object.fromEntries(fields) }
}

function* tagged(type: string, key: string, content: Pieces): Pieces {
  yield `{"$type":"${type}","${key}":`
  yield content
  yield '}'
}

function* listOf(items: Iterable<unknown>, open: Map<object, number>): Pieces {
  let count = 0
  yield '['

  for (const item of items) {
    if (count++ > 0) yield ','
    yield piecesOf(item, open)
  }

  yield ']'
}

/** The pairs are no part of the value, so they do not count as a level for a cycle's `up`. */
function* pairsOf(map: Map<unknown, unknown>, open: Map<object, number>): Pieces {
  let count = 0
  yield '['

  for (const pair of map) {
    if (count++ > 0) yield ','
    yield listOf(pair, open)
  }

  yield ']'
}

function* fieldsOf(object: object, open: Map<object, number>): Pieces {
  let count = 0
  yield '{'

  for (const [key, value] of Object.entries(object)) {
    yield `${count++ > 0 ? ',' : ''}${JSON.stringify(key)}:`
    yield piecesOf(value, open)
  }

  yield '}'
}

function* bytesOf(type: string, bytes: Buffer): Pieces {
  yield `{"$type":"${type}","base64":"`
  for (let from = 0; from < bytes.length; from += BASE64_SLICE_BYTES) {
    yield bytes.subarray(from, from + BASE64_SLICE_BYTES).toString('base64')
  }
  yield '"}'
}
