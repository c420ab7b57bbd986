import { types } from 'node:util'
import { extraKeysOf } from './properties.js'

const MAX_SHORT_LIST = 16

function bytesOf(value: ArrayBufferView | ArrayBuffer): Uint8Array {
  return ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value)
}

/**
 * Whether nothing tells two values of plain data apart: neither the order of keys, nor holes, nor which parts are one
 * object. V8's bytes cannot say, as they also show how it holds a number or an array in memory.
 */
export function isIdentical(first: unknown, second: unknown): boolean {
  const partners = new Map<object, object>()
  const taken = new Set<object>()
  const waiting: object[] = []

  /** Settles all but the content of two objects, which waits. */
  const pair = (left: unknown, right: unknown): boolean => {
    if (typeof left !== 'object' || left === null || typeof right !== 'object' || right === null) {
      return Object.is(left, right)
    }

    const count = taken.size
    if (taken.add(right).size === count) return partners.get(left) === right
    if (partners.set(left, right).size === count) return false

    waiting.push(left, right)
    return true
  }

  const pairItems = (left: unknown[], right: unknown[]) =>
    left.length === right.length &&
    left.findIndex((item, at) => !pair(item, right[at]) || (item === undefined && at in left !== at in right)) < 0

  const pairFields = (left: object, right: object, keysOf: (value: object) => (string | symbol)[]) => {
    const [keys, others] = [keysOf(left), keysOf(right)]
    const fits = (key: string | symbol, at: number) =>
      key === others[at] && pair(left[key as keyof object], right[key as keyof object])

    return keys.length === others.length && keys.every(fits)
  }

  // A short list's keys are quicker to list whole than to tell from its items.
  const pairLists = (left: unknown[], right: unknown[]) =>
    left.length <= MAX_SHORT_LIST
      ? left.length === right.length && pairFields(left, right, Object.keys)
      : pairItems(left, right) && pairFields(left, right, extraKeysOf)

  const pairContent = (left: object, right: object): boolean => {
    const prototype = Object.getPrototypeOf(left)
    if (prototype !== Object.getPrototypeOf(right)) return false

    if (prototype === Object.prototype) return pairFields(left, right, Object.keys)
    if (Array.isArray(left)) return pairLists(left, right as unknown[])
    if (left instanceof Date) return Object.is(left.getTime(), (right as Date).getTime())
    if (left instanceof RegExp) return String(left) === String(right)

    if (left instanceof Map || left instanceof Set) {
      const other = right as typeof left
      const areKeysSame = pairItems([...left.keys()], [...other.keys()])
      return areKeysSame && (left instanceof Set || pairItems([...left.values()], [...other.values()]))
    }

    if (types.isBoxedPrimitive(left)) return Object.is(left.valueOf(), right.valueOf())
    return Buffer.compare(bytesOf(left as ArrayBuffer), bytesOf(right as ArrayBuffer)) === 0
  }

  if (!pair(first, second)) return false

  while (waiting.length > 0) {
    const right = waiting.pop()!
    if (!pairContent(waiting.pop()!, right)) return false
  }

  return true
}
