// Whether an object with the same prototype and properties would work as an instance does. JavaScript cannot be asked,
// so this reads the class's text, and tries those of its getters that hand `this` to other code.
import { isDeepStrictEqual } from 'node:util'
import { chainFrom, symbolName } from './properties.js'

const SIGNS = [
  // A #private field as it is written, and as esbuild, TypeScript and Babel compile it for older targets.
  /(^|[{;}])\s*#[\w$]+\s*([;=}]|$)/m,
  /(__private(Add|Get)|_classPrivate\w+)\d*\)?\(this\b/,
  // A WeakMap with the instance as its key, by itself or behind a function.
  /\.get\(\s*this\s*\)|(?<!\b(Reflect|_|lodash))\.set\(\s*this\s*,/,
  /[\w$]\(this\)\.[\w$]+\s*=[^=]/,
]

const PASSES_THIS = /\bthis\b(?!\s*[.[])|\[native code\]/

interface Findings {
  hidesState: boolean
  /** Getters and conversions that may look the instance up elsewhere. */
  readers: (() => unknown)[]
}

const findings = new WeakMap<object, Findings>()

function isBuiltIn(level: object): boolean {
  const type = Object.getOwnPropertyDescriptor(level, 'constructor')?.value
  if (typeof type !== 'function') return false
  if (/\{\s*\[native code\]\s*\}$/.test(String(type))) return !(level === Error.prototype || level instanceof Error)

  // Node writes the web's classes, such as Blob, in JavaScript.
  return Object.hasOwn(level, Symbol.toStringTag) && Reflect.get(globalThis, type.name) === type
}

/** A private method throws on an object that the constructor did not make. */
function usesPrivateMember(text: string): boolean {
  const statics = new Set(text.match(/(?<=\bstatic\s+(?:async\s+|[gs]et\s+)?)#[\w$]+/g))
  return (text.match(/(?<=\bthis\.)#[\w$]+/g) ?? []).some((name) => !statics.has(name))
}

function examine(prototype: object): Findings {
  const levels = chainFrom(prototype)
  const members = levels.flatMap((level) =>
    Reflect.ownKeys(level).map((key) => ({ key, ...Object.getOwnPropertyDescriptor(level, key) })),
  )

  const functions = members.flatMap(({ value, get, set }) => [value, get, set])
  const text = functions.filter((each) => typeof each === 'function').join('\n')
  const readers = members.map(({ key, get, value }) => (key === 'toJSON' || key === 'valueOf' ? value : get))

  return {
    hidesState: levels.some(isBuiltIn) || usesPrivateMember(text) || SIGNS.some((sign) => sign.test(text)),
    readers: readers.filter((read) => typeof read === 'function' && PASSES_THIS.test(String(read))),
  }
}

function findingsOf(prototype: object): Findings {
  if (!findings.has(prototype)) findings.set(prototype, examine(prototype))
  return findings.get(prototype)!
}

/** Whether a class keeps state in native slots, #private members or a WeakMap. */
export function classHidesState(prototype: object): boolean {
  return findingsOf(prototype).hidesState
}

function outcomeOf(read: () => unknown, instance: object): unknown {
  try {
    return { value: read.call(instance) }
  } catch {
    return 'throws'
  }
}

/** Whether an instance has state that a copy of its properties would lack. */
export function hidesState(instance: object): boolean {
  const prototype = Object.getPrototypeOf(instance)
  const { hidesState, readers } = findingsOf(prototype)
  if (hidesState || Object.getOwnPropertySymbols(instance).some((key) => symbolName(key) === undefined)) return true

  return readers.some((read) => {
    const copy = Object.create(prototype, Object.getOwnPropertyDescriptors(instance))
    const [before, copied] = [outcomeOf(read, instance), outcomeOf(read, copy)]

    // A getter that tells the time differs from itself too.
    return !isDeepStrictEqual(before, copied) && isDeepStrictEqual(before, outcomeOf(read, instance))
  })
}
