import { TapflowError } from '../errors.js'
import { isPlainObject } from '../freeze.js'
import type { DeepReadonly, InputOf, OutputOf, Schema } from '../schema/standard.js'
import { isPlanning, rememberLiveValues } from './live-values.js'
import { type ClassDecoration, isDecorating, type MethodDecoration, notesFor } from './notes.js'

/** The four kinds of extension. */
export type ExtensionKind = 'stepDecorator' | 'stepMutator' | 'flowMutator' | 'plugin'

/** Options as they are written, before the schema has seen them. */
export type Options = Record<string, unknown>

/** The schema of an extension that has no options. */
export type NoOptions = Schema<Record<string, never>>

/** What every kind of extension is defined with. */
export interface ExtensionBasics<S extends Schema> {
  /** What `--with` calls it. */
  name: string
  description?: string
  /** A zod object. Given as a function, it is built only when needed, which keeps start-up quick. */
  options?: S | (() => S)
}

/** An extension as the engine sees it. `spec` is what its author passed. */
export interface Definition {
  readonly kind: ExtensionKind
  readonly name: string
  readonly spec: ExtensionBasics<Schema> & { plugin?: AnyExtension }
  /** The call that defined it. */
  readonly site: NodeJS.CallSite | undefined
  /** Defined by code that only the planning process runs, so no worker has it. */
  readonly isPlanningOnly?: boolean
}

/** An extension with its options. */
export interface Application {
  readonly definition: Definition
  readonly options: Options
}

const APPLICATION = Symbol.for('tapflow.application')

/** Any extension, bare or called. `Output` is the type of its parsed options. */
export interface AnyExtension<Output = unknown> {
  readonly extensionName: string
  readonly extensionKind: ExtensionKind
  readonly description: string | undefined
  /** Only there for the type checker. */
  readonly '~options'?: Output
}

/** An extension that may be used bare, or called with its options first. */
export type Extension<S extends Schema, Target> = Target &
  AnyExtension<OutputOf<S>> &
  ((
    ...options: Record<never, never> extends InputOf<S>
      ? [options?: DeepReadonly<InputOf<S>>]
      : [options: DeepReadonly<InputOf<S>>]
  ) => Target & AnyExtension<OutputOf<S>>)

/** Goes on a step, or on a class for each of its steps. */
export type StepOrClassDecoration = MethodDecoration & ClassDecoration

/** V8 takes half a millisecond to make a pattern with a Unicode class, so ASCII is tried first. */
function isName(name: string): boolean {
  return /^[a-z][\w-]*$/i.test(name) || /^\p{L}[\p{L}\d_-]*$/u.test(name)
}

const definitions: Definition[] = []

/** Every extension of this kind and name that the process has defined, oldest first. */
export function definitionsNamed(kind: ExtensionKind, name: string): Definition[] {
  return definitions.filter((each) => each.name === name && each.kind === kind)
}

/** The files, as paths or URLs, in which the process has defined extensions. */
export function definingFiles(): string[] {
  return [...new Set(definitions.flatMap(({ site }) => site?.getFileName() ?? []))]
}

/** The extension and options behind a value, if it is one. */
export function applicationOf(value: unknown): Application | undefined {
  return typeof value === 'function' ? (value as { [APPLICATION]?: Application })[APPLICATION] : undefined
}

/** Makes an extension. `definer` is the public function that was called, whose caller is the defining module. */
export function defineExtension<T>(
  kind: ExtensionKind,
  spec: Definition['spec'],
  definer: (spec: never) => unknown,
): T {
  if (typeof spec?.name !== 'string' || !isName(spec.name)) {
    throw new TapflowError('bad-extension', `${definer.name}() needs a name, and got ${JSON.stringify(spec?.name)}`, {
      hint: 'A name starts with a letter, and goes on with letters, digits, "-" and "_".',
    })
  }

  if (spec.plugin && applicationOf(spec.plugin)?.definition.kind !== 'plugin') {
    throw new TapflowError('bad-extension', `the "plugin" of ${spec.name} is not a plugin`, {
      hint: 'Give it the result of definePlugin().',
    })
  }

  const definition = { kind, name: spec.name, spec, site: callerOf(definer), isPlanningOnly: isPlanning() }
  definitions.push(definition)

  return usable({ definition, options: {} }) as T
}

function usable(application: Application): AnyExtension {
  const { definition } = application

  const extension = (...args: unknown[]) => {
    if (isDecorating(args)) return decorate(application, args)

    const [options = {}] = args
    if (!isPlainObject(options)) {
      throw new TapflowError('bad-option', `${definition.name} takes its options as an object`, {
        hint: `Write ${definition.name}({ key: value }).`,
      })
    }

    rememberLiveValues(definition.name, options)
    return usable({ definition, options })
  }

  return Object.assign(extension, {
    [APPLICATION]: application,
    extensionName: definition.name,
    extensionKind: definition.kind,
    description: definition.spec.description,
  })
}

function decorate(application: Application, args: unknown[]): undefined {
  const { name, kind } = application.definition
  const notes = notesFor(name, args)

  if ('isStep' in notes && (kind === 'flowMutator' || kind === 'plugin')) {
    throw new TapflowError('misplaced-decorator', `@${name} acts on a whole flow, and cannot go on a step`, {
      hint: 'Put it above the class.',
    })
  }

  // Decorators are applied from the bottom up.
  notes.applications.unshift(application)
}

/** The call that is running this function. */
export function callerOf(callee: (first: never) => unknown): NodeJS.CallSite | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder: { stack?: NodeJS.CallSite[] } = {}

  try {
    Error.prepareStackTrace = (_, sites) => sites
    Error.stackTraceLimit = 1
    Error.captureStackTrace(holder, callee)
    return holder.stack?.[0]
  } finally {
    Error.prepareStackTrace = prepareStackTrace
    Error.stackTraceLimit = stackTraceLimit
  }
}
