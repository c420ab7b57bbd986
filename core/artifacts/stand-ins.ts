// V8's serialiser turns an instance into a plain object, and drops an error's name and code, without a word.
// So each such value is swapped for a plain stand-in on the way in, and rebuilt on the way out.
import { types } from 'node:util'
import { TapflowError } from '../errors.js'
import { setKey } from '../schema/freeze.js'
import { formatPath } from '../schema/standard.js'
import { registeredByName, registeredByPrototype } from './serializable.js'

interface StandIn {
  kind: 'bare' | 'error' | 'fields' | 'encoded'
  /** The registered name; for other errors, the built-in class that they extend. */
  name: string
  data: unknown
}

/** A value with stand-ins in it, and the list that tells them from the user's own objects. */
export type Lowered = [value: unknown, standIns: StandIn[]]

const ERRORS = { EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError, Error }
const HIDDEN_ERROR_KEYS = ['name', 'message', 'stack', 'cause', 'errors']

const CONTAINERS = new Set<unknown>([Object, Array, Map, Set].map((type) => type.prototype))
const LEAVES = new Set<unknown>(
  [Date, RegExp, ArrayBuffer, DataView, Buffer, Boolean, Number, String, BigInt64Array, BigUint64Array, Float32Array]
    .map((type): unknown => type.prototype)
    .concat([Float64Array, Int8Array, Int16Array, Int32Array].map((type) => type.prototype))
    .concat([Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array].map((type) => type.prototype)),
)

/** Listing an array's named fields copies its items too, which a longer one is spared. */
const MAX_LISTED_ITEMS = 1_000_000

/** What a walk over a value has met so far. */
export interface Survey {
  seen: Set<unknown>
  binaryBytes: number
  /** The longest path into the value. */
  depth: number
  /** How many values its containers hold. */
  count: number
}

/** A survey that has met nothing yet. */
export function newSurvey(): Survey {
  return { seen: new Set(), binaryBytes: 0, depth: 0, count: 0 }
}

/** Whether V8 keeps all of this value by itself. Most values are such, and are spared a copy. */
export function isPlainData(value: unknown, survey = newSurvey(), depth = 0): boolean {
  if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol'
  if (value === null || survey.seen.has(value)) return true

  if (ArrayBuffer.isView(value) || types.isArrayBuffer(value)) {
    survey.seen.add(value)
    survey.binaryBytes += value.byteLength
  }

  const prototype = Object.getPrototypeOf(value)
  if (!CONTAINERS.has(prototype) || types.isProxy(value)) return LEAVES.has(prototype)
  survey.seen.add(value)
  if (depth > survey.depth) survey.depth = depth

  if (value instanceof Map) {
    for (const key of value.keys()) if (!isPlainData(key, survey, depth + 1)) return false
  }

  const isLong = Array.isArray(value) && value.length > MAX_LISTED_ITEMS
  const children = isLong || value instanceof Set || value instanceof Map ? value.values() : Object.values(value)
  for (const child of children) {
    survey.count += 1
    if (typeof child !== 'number' && !isPlainData(child, survey, depth + 1)) return false
  }

  return true
}

/** Whether values of this one's class can be stored, whatever they hold. */
export function isStorableType(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return CONTAINERS.has(prototype) || LEAVES.has(prototype) || registeredByPrototype.has(prototype)
}

/** Copies a value with stand-ins. What cannot be stored is refused by its path, which starts with `name`. */
export function lower(root: unknown, name: string, survey = newSurvey()): Lowered {
  const standIns: StandIn[] = []
  const copies = new Map<object, unknown>()
  const encoding = new Set<object>()
  const path: PropertyKey[] = [name]

  const refuse = (what: string, hint: string) =>
    new TapflowError('unstorable-value', `${formatPath(path)} is ${what}, which cannot be stored`, { hint })

  const at = (key: PropertyKey, value: unknown) => {
    survey.depth = Math.max(survey.depth, path.push(key))
    const copy = visit(value)
    path.pop()
    return copy
  }

  const fill = (copy: object, source: object, keys = Object.keys(source)) => {
    for (const key of keys) {
      setKey(copy, key, at(Array.isArray(source) && /^\d+$/.test(key) ? Number(key) : key, Reflect.get(source, key)))
    }
    return copy
  }

  const remember = <T>(value: object, copy: T) => {
    copies.set(value, copy)
    return copy
  }

  const standIn = (value: object, kind: StandIn['kind'], label: string, read: () => unknown) => {
    const made = remember<StandIn>(value, { kind, name: label, data: undefined })
    standIns.push(made)
    made.data = read()
    return made
  }

  const visit = (value: unknown): unknown => {
    const scratch = 'Store the data behind it, or keep it in a field whose name starts with "_".'
    if (typeof value === 'function' || typeof value === 'symbol') throw refuse(`a ${typeof value}`, scratch)
    if (typeof value !== 'object' || value === null) return value
    if (encoding.has(value)) throw refuse('a cycle through an encode function', 'Leave it out of what encode returns.')
    if (copies.has(value)) return copies.get(value)
    if (types.isProxy(value))
      throw refuse('a proxy, such as an input of a join', 'Store the fields that you need from it.')
    if (types.isPromise(value)) throw refuse('a promise', 'Await it, and store its result.')

    const prototype = Object.getPrototypeOf(value)
    const registered = registeredByPrototype.get(prototype)

    if (registered?.encode) {
      encoding.add(value)
      const made = standIn(value, 'encoded', registered.name, () => visit(registered.encode?.(value)))
      encoding.delete(value)
      return made
    }

    if (value instanceof Error) {
      const builtIn = Object.entries(ERRORS).find(([, type]) => value instanceof type)![0]
      const keys = [...HIDDEN_ERROR_KEYS, 'code'].filter((key) => key in value).concat(Object.keys(value))
      return standIn(value, 'error', registered?.name ?? builtIn, () => fill({}, value, keys))
    }

    if (registered) return standIn(value, 'fields', registered.name, () => fill({}, value))
    if (prototype === null) return standIn(value, 'bare', '', () => fill({}, value))
    if (LEAVES.has(prototype)) return value
    if (prototype === Object.prototype) return fill(remember(value, {}), value)
    if (prototype === Array.prototype) return fill(remember(value, new Array((value as []).length)), value)

    if (prototype === Map.prototype) {
      const copy = remember(value, new Map())
      for (const [key, each] of value as Map<unknown, unknown>) {
        const label = typeof key === 'string' || typeof key === 'number' ? key : copy.size
        copy.set(at(label, key), at(label, each))
      }
      return copy
    }

    if (prototype === Set.prototype) {
      const copy = remember(value, new Set())
      for (const each of value as Set<unknown>) copy.add(at(copy.size, each))
      return copy
    }

    const type = prototype.constructor?.name || 'an unnamed class'
    if (type === 'Object') throw refuse('an object with a prototype of its own', 'Store a plain copy of its data.')
    throw refuse(`an instance of ${type}`, `Register it with serializable(${type}), or store plain data.`)
  }

  return [visit(root), standIns]
}

/** Rebuilds what `lower` took apart, in place. With `encoded`, an instance stays the data that was stored for it. */
export function raise([root, list]: Lowered, encoded: boolean): unknown {
  const standIns = new Set<unknown>(list)
  const raised = new Map<unknown, unknown>()

  const fill = (target: object, source: object) => {
    for (const [key, value] of Object.entries(source)) {
      const enumerable = !(target instanceof Error && HIDDEN_ERROR_KEYS.includes(key))
      Object.defineProperty(target, key, { value: visit(value), enumerable, writable: true, configurable: true })
    }
  }

  const visit = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null || LEAVES.has(Object.getPrototypeOf(value))) return value
    if (raised.has(value)) return raised.get(value)

    if (standIns.has(value)) {
      const { kind, name, data } = value as StandIn
      if (kind === 'encoded') {
        raised.set(value, encoded ? visit(data) : decodeInstance(name, visit(data)))
      } else {
        raised.set(value, blankOf(kind, name, encoded))
        fill(raised.get(value) as object, data as object)
      }
      return raised.get(value)
    }

    raised.set(value, value)

    if (value instanceof Map) {
      const entries = [...value]
      value.clear()
      for (const [key, each] of entries) value.set(visit(key), visit(each))
    } else if (value instanceof Set) {
      const members = [...value]
      value.clear()
      for (const each of members) value.add(visit(each))
    } else fill(value, value)

    return value
  }

  return visit(root)
}

/** A value with its stand-ins left in, to compare. Where an error was made is no part of its value. */
export function comparable([root, standIns]: Lowered): unknown {
  for (const { kind, data } of standIns) if (kind === 'error') Reflect.deleteProperty(data as object, 'stack')

  return root
}

function blankOf(kind: StandIn['kind'], name: string, encoded: boolean): object {
  if (kind === 'bare') return Object.create(null)
  if (kind === 'fields') return encoded ? {} : Object.create(registeredAs(name).prototype)

  const builtIn = Object.hasOwn(ERRORS, name) ? ERRORS[name as keyof typeof ERRORS] : Error
  return Object.setPrototypeOf(new Error(), (registeredByName.get(name) ?? builtIn).prototype)
}

function decodeInstance(name: string, data: unknown): unknown {
  const { decode } = registeredAs(name)
  if (decode) return decode(data)

  throw new TapflowError('unknown-class', `a stored ${name} was written by an encode function`, {
    hint: `Give serializable(${name}) the decode function that goes with it.`,
  })
}

function registeredAs(name: string) {
  const registered = registeredByName.get(name)
  if (registered) return registered

  throw new TapflowError('unknown-class', `a stored value holds a ${name}, and that class is not registered here`, {
    hint: `Import the module that calls serializable(${name}), or read the data alone with task.load(name, { encoded: true }).`,
  })
}
