// A bare timer or a child is not waited for, unless its callback is going to change an artifact. Its text tells
// what it changes, and its variables whether that is part of an artifact.
import type { TaskArtifacts } from '../../core/artifacts/task-artifacts.js'
import { variablesOf } from './closures.js'

/** A step's `this`, and what is behind it. */
export interface Fields {
  flow: object
  artifacts: TaskArtifacts
}

/** So many parts of the artifacts are searched for a value, nearest first. */
const MAX_PARTS = 10_000
const MAX_FUNCTIONS = 20

const MUTATORS = 'push|unshift|pop|shift|splice|sort|reverse|fill|set|add|delete|clear'
const FIELD = String.raw`\bthis(?:\.[^\W_][\w$]*|\[[^\]]+\])(?:\??\.[\w$]+|\[[^\]]+\])*`
const CHANGE = String.raw`\s*(?:(?:[-+*/%&|^]|\*\*|\?\?|&&|\|\|)?=(?![=>])|\+\+|--|\??\.(?:${MUTATORS})\()`

/** `rows.push(` and `totals.sum +=`, but not `count += 1`, which changes no object. */
const CHANGES_OBJECT = new RegExp(
  String.raw`(?<![\w$.])([\w$]+)(?=[.[?])((?:\??\.[\w$]+|\[[^\]]+\])*?)${CHANGE}|Object\.assign\(([\w$]+)`,
  'g',
)

const WRITES_FIELD = new RegExp(
  [FIELD + CHANGE, String.raw`(?:\+\+|--|\bdelete )${FIELD}`, String.raw`(?<!console\.\w+\(.*)[(,] ?this[,)]`].join(
    '|',
  ),
)

/** `const rows = this.rows`, and `const self = this`. */
const ALIAS = /\b(?:const|let|var) ([\w$]+) = (this(?:\.[\w$]+)*)(?= =|;)/g

/** `const done = () => …`, as a compiler lays it out: to the end of its line, or of its indented block. */
const CLOSURE = /^( *)(?:(?:const|let|var) ([\w$]+) =.*=>|(?:async )?function ([\w$]+)\().*(?:\n\1 .*)*/gm

function prototypesOf(prototype: object | null): object[] {
  return prototype && prototype !== Object.prototype
    ? [prototype, ...prototypesOf(Object.getPrototypeOf(prototype))]
    : []
}

/** Whether a function, or its text, changes a field. The variables are looked into only of one that `isUsers`. */
export function writesField(callback: unknown, fields: Fields, isUsers: boolean): boolean {
  return writesThis(callback, fields.flow) || (isUsers && writesVariable(callback, fields))
}

/** Whether a function, or one that it calls, changes an artifact that it has in a variable or passes on. */
function writesVariable(callback: unknown, fields: Fields): boolean {
  const functions = new Set([callback])

  for (const each of functions) {
    const text = String(each)
    if (functions.size > MAX_FUNCTIONS || text.includes('[native code]')) continue

    const variables = variablesOf(each)
    const isField = (name: string, path = '') =>
      variables[name] === fields.flow ? !path.startsWith('._') : isPartOf(fields.artifacts, variables[name])

    if (changesIn(text).some(({ name, path }) => isField(name, path))) return true

    for (const [, name, list] of text.matchAll(/(?<![\w$.])([\w$]+)\((?=([^()]*))/g)) {
      const called = variables[name!]
      if (typeof called !== 'function') continue

      const given = list!.split(', ')
      const isGivenField = (at: number) => /^this\.[^\W_]/.test(given[at] ?? '') || isField(given[at] ?? '')
      if (changedParameters(String(called)).some(isGivenField)) return true

      functions.add(called)
    }
  }

  return false
}

function changesIn(text: string): { name: string; path: string | undefined }[] {
  return Array.from(text.matchAll(CHANGES_OBJECT), ([, name, path, target]) => ({ name: (name ?? target)!, path }))
}

/** The positions of the parameters whose objects a function changes. */
function changedParameters(text: string): number[] {
  const parameters = /\(([^()]*)\)/.exec(text)?.[1]?.split(', ') ?? []
  return changesIn(text).map(({ name }) => parameters.indexOf(name))
}

function isPartOf(artifacts: TaskArtifacts, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false

  const parts = new Set(artifacts.liveValues())

  for (const part of parts) {
    if (part === value) return true
    if (typeof part !== 'object' || part === null || ArrayBuffer.isView(part)) continue

    for (const child of part instanceof Map || Array.isArray(part) ? part.values() : Object.values(part)) {
      if (parts.size >= MAX_PARTS) break
      parts.add(child)
    }
  }

  return false
}

/** Whether a function, or its text, is the flow's own code and changes a field: itself, or by what it calls. */
function writesThis(callback: unknown, flow: object): boolean {
  const prototypes = prototypesOf(Object.getPrototypeOf(flow))
  const methodsNamed = (name = '') =>
    prototypes.flatMap((prototype) => Object.getOwnPropertyDescriptor(prototype, name)?.value ?? []).map(String)

  const bound = typeof callback === 'function' ? /^bound (.+)/.exec(callback.name)?.[1] : undefined
  const own = bound ? methodsNamed(bound)[0] : String(callback)
  const home = own && prototypes.flatMap(textsIn).find((text) => text.includes(own))
  if (!home) return false

  const aliases = new Map(Array.from(home.matchAll(ALIAS), ([, name, field]) => [name, field]))
  const closures = new Map(Array.from(home.matchAll(CLOSURE), ([text, , arrow, named]) => [arrow ?? named, text]))
  const texts = new Set([own])

  for (const text of texts) {
    const plain = text.replace(/(?<![\w$.])[\w$]+(?=[.[])/g, (name) => aliases.get(name) ?? name)
    if (WRITES_FIELD.test(plain)) return true

    for (const [, name] of plain.matchAll(/\bthis\.([\w$]+)\(/g)) for (const each of methodsNamed(name)) texts.add(each)
    for (const [, name] of plain.matchAll(/(?<![\w$.])([\w$]+)\(/g)) texts.add(closures.get(name) ?? own)
  }

  return false
}

/** Each method, and then the whole class. */
function textsIn(prototype: object): string[] {
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype)).map(({ value }) => value)
  return members
    .filter((value) => typeof value === 'function')
    .map(String)
    .reverse()
}
