// V8's serialiser turns an instance into a plain object, and drops an error's name and code, without a word.
// So each such value is swapped for a plain stand-in on the way in, and rebuilt on the way out.
import { TapflowError } from '../errors.js'
import { CONTAINERS, LEAVES } from './plain-data.js'
import { symbolNamed } from './properties.js'
import { registeredByName, registeredByPrototype } from './serializable.js'

export { isPlainData } from './plain-data.js'

/** What is stored in place of a value. `extended` is a plain object or a built-in with properties that V8 drops. */
export interface StandIn {
  kind: 'bare' | 'error' | 'fields' | 'encoded' | 'extended' | 'url'
  /** The registered name; for other errors, the built-in class that they extend; a URL's text. */
  name: string
  /** The named properties, or what `encode` gave. */
  data: unknown
  /** Of `extended`: the value without those properties. */
  base?: object
  /** The names that are not enumerable. Unset, they are an error's usual ones, and otherwise none. */
  hidden?: string[]
  symbols?: [name: string, value: unknown, enumerable: boolean][]
}

/** A value with stand-ins in it, and the list that tells them from the user's own objects. */
export type Lowered = [value: unknown, standIns: StandIn[]]

/** The built-in errors, each before its base. */
export const ERRORS = { EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError, AggregateError, Error }

/** The properties of an error that are usually not enumerable. */
export const HIDDEN_ERROR_KEYS = ['name', 'message', 'stack', 'cause', 'errors']

/** Whether values of this one's class can be stored, whatever they hold. */
export function isStorableType(value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return CONTAINERS.has(prototype) || LEAVES.has(prototype) || registeredByPrototype.has(prototype)
}

/** Rebuilds what `lower` took apart, in place. With `encoded`, an instance stays the data that was stored for it. */
export function raise([root, list]: Lowered, encoded: boolean): unknown {
  const standIns = new Set<unknown>(list)
  const raised = new Map<unknown, unknown>()

  const define = (target: object, key: PropertyKey, value: unknown, enumerable: boolean) => {
    const configurable = !(target instanceof RegExp && key === 'lastIndex')
    Object.defineProperty(target, key, { value: visit(value), enumerable, writable: true, configurable })
  }

  const rebuild = (standIn: StandIn) => {
    const { kind, data, base, symbols = [], hidden = kind === 'error' ? HIDDEN_ERROR_KEYS : [] } = standIn
    const target = base ?? blankOf(standIn, encoded)
    raised.set(standIn, target)
    if (base) visit(base)

    // A DOMException has these already, from its class.
    const given = standIn.name === 'DOMException' && !encoded ? ['name', 'message', 'code'] : []

    for (const [key, value] of Object.entries(data as object)) {
      if (!given.includes(key) || Reflect.get(target, key) !== value) define(target, key, value, !hidden.includes(key))
    }
    for (const [name, value, enumerable] of symbols) define(target, symbolNamed(name), value, enumerable)
  }

  const visit = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null || LEAVES.has(Object.getPrototypeOf(value))) return value
    if (raised.has(value)) return raised.get(value)

    if (standIns.has(value)) {
      const { kind, name, data } = value as StandIn
      if (kind === 'encoded') raised.set(value, encoded ? visit(data) : decodeInstance(name, visit(data)))
      else if (kind === 'url' && encoded) raised.set(value, name)
      else rebuild(value as StandIn)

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
    } else for (const [key, each] of Object.entries(value)) if (typeof each === 'object') define(value, key, each, true)

    return value
  }

  return visit(root)
}

/** A value with its stand-ins left in, to compare. Where an error was made is no part of its value. */
export function comparable([root, standIns]: Lowered): unknown {
  for (const { kind, data } of standIns) if (kind === 'error') Reflect.deleteProperty(data as object, 'stack')

  return root
}

function blankOf({ kind, name, data }: StandIn, encoded: boolean): object {
  if (kind === 'url') return new URL(name)
  if (kind === 'bare') return Object.create(null)
  if (kind === 'fields') return encoded ? {} : Object.create(registeredAs(name).prototype)

  if (name === 'DOMException' && !encoded) return new DOMException((data as Error).message, (data as Error).name)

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
