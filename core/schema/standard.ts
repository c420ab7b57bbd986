import { inspect } from 'node:util'
import { TapflowError } from '../errors.js'
import { redactNow } from '../redaction/redact.js'

/** One reason why a schema refuses a value. */
export interface SchemaIssue {
  readonly message: string
  readonly path?: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }> | undefined
}

/** What a schema makes of a value. */
type Verdict<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: ReadonlyArray<SchemaIssue> }

/** A zod schema of any version, or any other Standard Schema. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
  }
}

/** The type that a schema accepts. */
export type InputOf<S extends Schema> = NonNullable<S['~standard']['types']>['input']

/** The type that a schema returns. */
export type OutputOf<S extends Schema> = NonNullable<S['~standard']['types']>['output']

/** `T`, read-only at every depth. */
export type DeepReadonly<T> = T extends ((...args: never[]) => unknown) | Date | RegExp | Uint8Array
  ? T
  : T extends ReadonlyMap<infer K, infer V>
    ? ReadonlyMap<K, DeepReadonly<V>>
    : T extends ReadonlySet<infer E>
      ? ReadonlySet<DeepReadonly<E>>
      : T extends object
        ? { readonly [K in keyof T]: DeepReadonly<T[K]> }
        : T

/** Runs a schema, which must not be asynchronous. */
export function validate<Output>(schema: Schema<unknown, Output>, value: unknown): Verdict<Output> {
  const verdict = schema['~standard'].validate(value)
  if (!(verdict instanceof Promise)) return verdict

  // zod also answers with a promise, a rejected one, where a transform has thrown.
  verdict.catch(() => {})
  throw new TapflowError('async-schema', 'a schema is asynchronous, or one of its checks threw', {
    hint: 'Use checks that return at once, and report a bad value as an issue.',
  })
}

/** A path as it is written in code: `model.layers[2]`. */
export function formatPath(path: ReadonlyArray<PropertyKey | { readonly key: PropertyKey }>): string {
  const segments = path.map((segment) => {
    const key = typeof segment === 'object' ? segment.key : segment
    if (typeof key !== 'string') return `[${String(key)}]`

    return /^[\p{L}_$][\p{L}\d_$-]*$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
  })

  return segments.join('').replace(/^\./, '')
}

/** Each issue with its path, in one line. */
export function formatIssues(issues: ReadonlyArray<SchemaIssue>): string {
  const shown = issues
    .slice(0, 10)
    .map(({ path, message }) => (path?.length ? `${formatPath(path)}: ${message}` : message))

  return shown.join('; ') + (issues.length > shown.length ? `; and ${issues.length - shown.length} more` : '')
}

/** A value, short enough for a message. */
export function preview(given: unknown): string {
  const value = redactNow(given)
  const text = typeof value === 'string' ? JSON.stringify(value) : inspect(value, { breakLength: Infinity, depth: 2 })

  return text.length > 120 ? `${text.slice(0, 119)}…` : text
}
