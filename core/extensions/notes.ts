import { TapflowError } from '../errors.js'
import type { FlowClass, Step } from '../flow/flow-spec.js'
import type { Application } from './definition.js'

/** Goes on a method, as a standard or as a legacy decorator. */
export interface MethodDecoration {
  (method: Step, context: { readonly kind: 'method' }): void
  (prototype: object, name: string | symbol, descriptor: PropertyDescriptor): void
}

/** Goes on a class, as a standard or as a legacy decorator. */
export type ClassDecoration = (flowClass: abstract new () => object, context?: { readonly kind: 'class' }) => void

/** What the decorators of one method have noted. */
export interface MethodNotes {
  isStep: boolean
  /** The class has two steps of this name, of which JavaScript would silently keep the last. */
  isRepeated?: boolean
  /** The method as written, before a stranger's decorator wrapped it. */
  written: Step
  /** From top to bottom. */
  applications: Application[]
}

/** What the decorators of one class have noted, without those of its bases. */
interface ClassNotes {
  methods: Map<string, MethodNotes>
  /** From top to bottom. */
  applications: Application[]
}

const NOTES = Symbol.for('tapflow.notes')

// tsc hands decorators their class's metadata only where this symbol exists. esbuild falls back to the same one.
const symbols = Symbol as { metadata?: symbol }
symbols.metadata ??= Symbol.for('Symbol.metadata')
const METADATA = symbols.metadata

function ownValue<T>(holder: unknown, key: PropertyKey): T | undefined {
  return holder ? Object.getOwnPropertyDescriptor(holder, key)?.value : undefined
}

function notesOn(holder: object): ClassNotes {
  const existing = ownValue<ClassNotes>(holder, NOTES)
  if (existing) return existing

  const notes: ClassNotes = { methods: new Map(), applications: [] }
  Object.defineProperty(holder, NOTES, { value: notes })
  return notes
}

/** Whether a function was called as a decorator, of either kind, and not with options. */
export function isDecorating([first, second]: unknown[]): boolean {
  return typeof first === 'function' || typeof second === 'string' || (typeof second === 'object' && second !== null)
}

/** The notes of the class or method that a decorator was called on. */
export function notesFor(decorator: string, [target, context, descriptor]: unknown[]): ClassNotes | MethodNotes {
  const standard = typeof context === 'object' ? (context as DecoratorContext) : undefined
  if (context === undefined || standard?.kind === 'class') return notesOn((target as FlowClass).prototype)

  const name = standard ? standard.name : context
  const method = standard ? target : (descriptor as PropertyDescriptor | undefined)?.value
  const isMethod = standard
    ? standard.kind === 'method' && !standard.static && !standard.private
    : typeof method === 'function' && typeof target !== 'function'

  if (!isMethod || typeof name !== 'string') {
    throw new TapflowError('misplaced-decorator', `@${decorator} cannot go on "${String(name)}"`, {
      hint: 'It goes on a method that is neither static nor #private.',
    })
  }

  // Compilers older than decorator metadata leave only the method itself to write on.
  const { methods } = notesOn(standard ? (standard.metadata ?? method) : (target as object))
  if (!methods.has(name)) methods.set(name, { isStep: false, written: method, applications: [] })

  return methods.get(name)!
}

/** Gathers the notes of one class, however it was compiled. */
export function notesOf(flowClass: FlowClass): ClassNotes {
  const { prototype } = flowClass
  const members = Object.getOwnPropertyNames(prototype).map((name) => ownValue(prototype, name))
  const holders = [prototype, ownValue(flowClass, METADATA), ...members]

  return {
    methods: new Map(holders.flatMap((holder) => [...(ownValue<ClassNotes>(holder, NOTES)?.methods ?? [])])),
    applications: ownValue<ClassNotes>(prototype, NOTES)?.applications ?? [],
  }
}

/** Marks a method as a step of its flow. A step that declares a parameter is a join. */
export const step: MethodDecoration = (...args: unknown[]) => {
  const notes = isDecorating(args) ? notesFor('step', args) : undefined
  if (!notes || !('isStep' in notes)) {
    throw new TapflowError('misplaced-decorator', '@step goes on a method, and takes no parentheses')
  }

  notes.isRepeated = notes.isStep
  notes.isStep = true
}
