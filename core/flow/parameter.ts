import { TapflowError } from '../errors.js'
import type { DeepReadonly, OutputOf, Schema } from '../schema/standard.js'

/** What a computed default may depend on. */
export interface DefaultContext {
  flowName: string
  user: string
}

/** A default, or a function that computes it when a run is planned. */
type Default<T> = T | ((context: DefaultContext) => T)

/** What every kind of parameter takes. */
interface ParameterBasics {
  /** Refuses a run that has no value for it. */
  required?: boolean
  /** Its line in `flow run --help`. */
  help?: string
  /** The flag's name, where it should differ from the field's. */
  name?: string
}

/** A parameter, as `parameter` and `addParameter` take it. */
export interface ParameterDefinition extends ParameterBasics {
  default?: unknown
  /** A zod schema. Without one the type is that of the default, or else text. */
  type?: Schema
}

/** The options of `includeFile`. */
export interface IncludeFileOptions extends ParameterBasics {
  /** A path. A relative one is looked for in the working folder, then beside the flow. */
  default?: Default<string>
  /** Such as `latin1` or `shift_jis`. Unset, UTF-8, UTF-16 and Windows-1252 are told apart. */
  encoding?: string
  /** Gives a Buffer in place of text. */
  binary?: boolean
}

/** A parameter as the engine sees it. `file` is set for `includeFile`. */
export interface Declared extends ParameterDefinition {
  file?: { encoding?: string | undefined; binary?: boolean | undefined }
}

/** `false` becomes `boolean`, and `[]` a list of anything. */
type Widened<T> = T extends boolean ? boolean : [T] extends [never[]] ? unknown[] : T

const DECLARED = Symbol.for('tapflow.parameter')

/** The field holds this in place of a value, until a task's own value takes over. */
class Placeholder {
  readonly [DECLARED]: Declared

  constructor(declared: Declared) {
    this[DECLARED] = declared
  }

  [Symbol.toPrimitive](): never {
    throw new TapflowError('parameter-too-early', 'a parameter has no value yet', {
      hint: 'Assign parameter(…) to a field, and read that field in a step.',
    })
  }
}

/** The parameter that a field's initial value declares, if it is one. */
export function declaredBy(value: unknown): Declared | undefined {
  return typeof value === 'object' && value !== null ? (value as { [DECLARED]?: Declared })[DECLARED] : undefined
}

/** A read-only field whose value comes from a flag of `flow run`: `learningRate` is `--learning-rate`. */
export function parameter<S extends Schema>(
  options: ParameterBasics & { type: S } & ({ default: Default<DeepReadonly<OutputOf<S>>> } | { required: true }),
): OutputOf<S>
export function parameter<S extends Schema>(
  options: ParameterBasics & { type: S; default?: Default<DeepReadonly<OutputOf<S>> | undefined> },
): OutputOf<S> | undefined
export function parameter<T>(
  options: ParameterBasics & { type?: undefined; default: (context: DefaultContext) => T },
): Widened<T>
export function parameter<T>(options: ParameterBasics & { type?: undefined; default: T }): Widened<T>
export function parameter(options: ParameterBasics & { required: true }): string
export function parameter(options?: ParameterBasics): string | undefined
export function parameter(options: ParameterDefinition = {}): unknown {
  return new Placeholder(options)
}

type Certain = { default: Default<string> } | { required: true }

/** A parameter that takes a path, and whose value is that file's content, stored with the run. */
export function includeFile(options: IncludeFileOptions & { binary: true } & Certain): Buffer
export function includeFile(options: IncludeFileOptions & { binary: true }): Buffer | undefined
export function includeFile(options: IncludeFileOptions & Certain): string
export function includeFile(options?: IncludeFileOptions): string | undefined
export function includeFile({ encoding, binary, ...rest }: IncludeFileOptions = {}): unknown {
  return new Placeholder({ ...rest, file: { encoding, binary } })
}
