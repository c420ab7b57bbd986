import { isPlainObject } from '../../runtime/index.js'

/** A table or a list. */
export type Container = Record<string, unknown> | unknown[]

/** Whether a path may lead into this value. */
export function isContainer(value: unknown): value is Container {
  return Array.isArray(value) || isPlainObject(value)
}

/** Whether a container holds this key itself. `constructor` and a list's `length` are no data. */
export function holds(container: Container, key: string): boolean {
  return Object.prototype.propertyIsEnumerable.call(container, key)
}

/** The value under a key, if this is a container that holds it. */
export function childOf(value: unknown, key: string): unknown {
  return isContainer(value) && holds(value, key) ? Reflect.get(value, key) : undefined
}

/** The keys of `a.b`, `a.0`, `a[0]` or `a["b.c"]`. Undefined where the text is no path. */
export function parseKeyPath(text: string): string[] | undefined {
  const dotted = text.startsWith('[') ? text : `.${text}`
  const segment = /\.([^.[\]]+)|\[(\d+)\]|\["([^"]*)"\]/y
  const keys: string[] = []

  while (segment.lastIndex < dotted.length) {
    const match = segment.exec(dotted)
    if (!match) return undefined

    keys.push((match[1] ?? match[2] ?? match[3])!)
  }

  return keys
}
