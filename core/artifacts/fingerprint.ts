import { createHash } from 'node:crypto'
import { types } from 'node:util'

/** A digest that equal values share, however they were serialised. The order of an object's keys counts. */
export function fingerprintOf(value: unknown): string {
  const hash = createHash('sha256')
  const seen = new Map<unknown, number>()
  const waiting = [value]

  while (waiting.length > 0) {
    const next = waiting.pop()

    if (typeof next !== 'object' || next === null) hash.update(`${typeof next}:${textOf(next)};`)
    else if (seen.has(next)) hash.update(`again:${seen.get(next)};`)
    else {
      seen.set(next, seen.size)
      hash.update(`${Object.prototype.toString.call(next)}${Object.getPrototypeOf(next)?.constructor?.name}:`)

      const bytes = bytesOf(next)
      const parts = bytes ? [] : partsOf(next)
      hash.update(`${bytes?.length ?? parts.length};`).update(bytes ?? '')
      for (const part of parts) waiting.push(part)
    }
  }

  return hash.digest('hex')
}

function textOf(primitive: unknown): string {
  if (typeof primitive === 'string') return JSON.stringify(primitive)

  return Object.is(primitive, -0) ? '-0' : String(primitive)
}

function bytesOf(value: object): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)

  return types.isAnyArrayBuffer(value) ? new Uint8Array(value) : undefined
}

function partsOf(value: object): unknown[] {
  if (types.isMap(value) || types.isSet(value)) return [...value]
  if (types.isDate(value) || types.isBoxedPrimitive(value)) return [value.valueOf()]
  if (types.isRegExp(value)) return [value.source, value.flags]

  const keys = Reflect.ownKeys(value).filter((key) => key !== 'stack' || !types.isNativeError(value))
  return keys.flatMap((key) => [key, Reflect.get(value, key)])
}
