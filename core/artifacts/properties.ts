// Which properties a value has besides its content. V8's serialiser keeps only the enumerable, named ones of a plain
// object or an array.
import { inspect } from 'node:util'

/** Listing a list's keys makes a text of each index, which a longer one is spared. */
const MAX_LISTED_ITEMS = 128

const WITHOUT_ITEMS = {
  showHidden: true,
  customInspect: false,
  colors: false,
  compact: false,
  depth: 0,
  maxArrayLength: 0,
  maxStringLength: 0,
}

/** A property's line in what `inspect` prints: `name:`, `[hidden]:`, or one that starts with a quote. */
const PROPERTY_LINE = /^ {2}(?:(\w+): |\[(.*?)\]: |['"`](.*?)['"`]: )/gm

/** A list's keys are those of its items, then `length` unless it is a typed array, and then the others. */
function keysAfterItems(list: ArrayLike<unknown>): (string | symbol)[] {
  const keys = Reflect.ownKeys(list)
  return keys.slice(ArrayBuffer.isView(list) ? list.length : keys.lastIndexOf('length') + 1)
}

/** `inspect` is the only public way to the names on a list that does not go through its items. */
function keysOfLongList(list: ArrayLike<unknown>): (string | symbol)[] {
  const lines = [...inspect(list, WITHOUT_ITEMS).matchAll(PROPERTY_LINE)]
  const names = lines.map(([, plain, hidden, quoted]) => plain ?? hidden ?? quoted!)
  if (names.some((name) => name.includes('\\'))) return keysAfterItems(list)

  const own = names.filter((name) => name !== 'length' && Object.hasOwn(list, name))
  return [...new Set(own), ...Object.getOwnPropertySymbols(list)]
}

/** A read-only parameter or config has methods that throw, in place of those that would change it. */
function isFreezeGuard(value: object, key: string | symbol): boolean {
  return typeof Reflect.get(Object.getPrototypeOf(value), key, value) === 'function' && Object.isFrozen(value)
}

/** The own keys of an array or another built-in, without those of its content. */
export function extraKeysOf(value: object): (string | symbol)[] {
  const isTypedArray = ArrayBuffer.isView(value) && !(value instanceof DataView)

  if (Array.isArray(value) || isTypedArray || value instanceof String) {
    const list = value as ArrayLike<unknown>
    return list.length > MAX_LISTED_ITEMS ? keysOfLongList(list) : keysAfterItems(list)
  }

  const keys = Reflect.ownKeys(value)
  if (keys.length === 0) return keys
  if (value instanceof RegExp) return keys.filter((key) => key !== 'lastIndex' || value.lastIndex !== 0)

  return keys.filter((key) => Object.prototype.propertyIsEnumerable.call(value, key) || !isFreezeGuard(value, key))
}

/** Whether an own property is an enumerable, named one with a value of its own. */
export function isField(value: object, key: string | symbol): boolean {
  const descriptor = Object.getOwnPropertyDescriptor(value, key)!
  return typeof key === 'string' && descriptor.enumerable === true && 'value' in descriptor
}

/** The prototypes of a value, nearest first, without `Object.prototype`. */
export function chainFrom(prototype: object | null): object[] {
  return prototype && prototype !== Object.prototype ? [prototype, ...chainFrom(Object.getPrototypeOf(prototype))] : []
}

/** The name by which another process finds a symbol: `for:KEY`, or `iterator` for `Symbol.iterator`. Most have none. */
export function symbolName(symbol: symbol): string | undefined {
  const key = Symbol.keyFor(symbol)
  if (key !== undefined) return `for:${key}`

  const name = symbol.description?.slice('Symbol.'.length) ?? ''
  return Reflect.get(Symbol, name) === symbol ? name : undefined
}

/** The symbol that `symbolName` named. */
export function symbolNamed(name: string): symbol {
  return name.startsWith('for:') ? Symbol.for(name.slice('for:'.length)) : Reflect.get(Symbol, name)
}
