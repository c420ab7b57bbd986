const MUTATORS: [abstract new (...args: never[]) => object, string[]][] = [
  [Map, ['set', 'delete', 'clear']],
  [Set, ['add', 'delete', 'clear']],
  [Date, Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'))],
]

function refuseChange(): never {
  throw new TypeError('Cannot change a read-only value. Make a copy of it first.')
}

/**
 * Makes a value read-only at every depth, with its Maps, Sets and Dates.
 * JavaScript cannot freeze binary data; `onBinary` is called where there is some.
 */
export function deepFreeze<T>(value: T, onBinary?: () => void): T {
  const pending: unknown[] = [value]
  const seen = new Set<unknown>()

  while (pending.length > 0) {
    const each = pending.pop()
    if (typeof each !== 'object' || each === null || seen.has(each)) continue
    if (ArrayBuffer.isView(each) || each instanceof ArrayBuffer) onBinary?.()
    // Matching with a global or sticky RegExp writes to it.
    if (ArrayBuffer.isView(each) || each instanceof RegExp) continue
    seen.add(each)

    for (const child of Object.values(each)) pending.push(child)
    if (each instanceof Map || each instanceof Set) for (const child of each) pending.push(child)
    if (Object.isFrozen(each)) continue

    const [, methods = []] = MUTATORS.find(([kind]) => each instanceof kind) ?? []
    for (const method of methods) Object.defineProperty(each, method, { value: refuseChange })
    Object.freeze(each)
  }

  return value
}

/** Whether this is an object literal, or one without a prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false

  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

/** Assigns as an own key, so that `__proto__` is a key like any other. */
export function setKey(object: object, key: PropertyKey, value: unknown): void {
  Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true })
}
