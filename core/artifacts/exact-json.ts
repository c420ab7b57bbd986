/** Above this, V8's serialiser is the quicker and the smaller. */
const MAX_TEXT_LENGTH = 2 ** 14

/** Whether JSON gives a number, a text, a boolean or `null` back as it is. It is `false` for all else. */
export function isJsonLeaf(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)

  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

/**
 * Small plain data as JSON, where parsing that gives back just the same. It spares a process the loading of `node:v8`.
 * `undefined`, a hole, a named field of a list and an object that is reached twice each rule it out.
 */
export function exactJson(root: unknown): string | undefined {
  const seen = new Set<object>()
  let textLength = 0

  const isExact = (value: unknown): boolean => {
    if (typeof value === 'string') textLength += value.length
    if (typeof value !== 'object' || value === null) return isJsonLeaf(value) && textLength <= MAX_TEXT_LENGTH
    if (seen.has(value) || 'toJSON' in value) return false
    seen.add(value)

    const prototype = Object.getPrototypeOf(value)
    if (!Array.isArray(value)) return prototype === Object.prototype && Object.values(value).every(isExact)

    // `findIndex` visits holes, which `every` skips.
    const isList = prototype === Array.prototype && Object.keys(value).length === value.length
    return isList && value.findIndex((item) => !isExact(item)) < 0
  }

  return isExact(root) ? JSON.stringify(root) : undefined
}
