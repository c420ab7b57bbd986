import { TapflowError } from '../errors.js'
import { readText } from '../schema/read-text.js'
import { descriptionOf, fieldsOf, otherFieldsOf, typeNameOf } from '../schema/shape.js'
import { formatIssues, formatPath, preview, type Schema, validate } from '../schema/standard.js'
import { matchName, suggest } from '../text/names.js'
import { type AnyExtension, type Application, applicationOf, type Definition, type Options } from './definition.js'

/** One option of an extension, for help and docs. */
export interface OptionInfo {
  name: string
  type: string
  required: boolean
  default?: unknown
  description?: string | undefined
}

/** An option as it was typed. A key alone has no text. */
export interface TypedOption {
  key: string
  text?: string | undefined
  quoted?: boolean
}

const ANYTHING: Schema = { '~standard': { validate: (value) => ({ value }) } }

const schemas = new WeakMap<Definition, Schema | undefined>()

function schemaOf(definition: Definition): Schema | undefined {
  if (schemas.has(definition)) return schemas.get(definition)

  const { options } = definition.spec
  const schema =
    typeof options === 'function' && !('~standard' in options) ? options() : (options as Schema | undefined)

  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function') {
    throw new TapflowError('bad-extension', `the options of ${definition.name} are not a schema`, {
      hint: 'Write options: z.object({ … }).',
    })
  }

  schemas.set(definition, schema)
  return schema
}

/** The option that a key means, and its schema. `loosely` also matches in another case style. */
function fieldFor(definition: Definition, key: string, where: string, loosely: boolean): [string, Schema] {
  const schema = schemaOf(definition)
  const fields = schema ? fieldsOf(schema) : new Map<string, Schema>()
  if (!fields) return [key, ANYTHING]

  const name = (loosely && matchName(key, fields.keys())) || key
  const field = fields.get(name) ?? (schema && otherFieldsOf(schema))
  if (field) return [name, field]

  const listing = `\`flow registry info ${definition.name}\` lists them all.`
  throw new TapflowError('unknown-option', `${definition.name} has no option "${key}"`, {
    where,
    hint: fields.size > 0 ? `${suggest(key, fields.keys())} ${listing}` : 'It takes no options.',
  })
}

/** Checks options against their schema, and returns them with defaults. `where` says where they were written. */
export function parseOptions({ definition, options }: Application, where: string): Options {
  for (const key of Object.keys(options)) fieldFor(definition, key, where, false)

  const schema = schemaOf(definition)
  const verdict = schema ? validate(schema, options) : { value: {} }
  if (!verdict.issues) return verdict.value as Options

  const key = formatPath(verdict.issues[0]?.path?.slice(0, 1) ?? [])
  const got = options[key] === undefined ? '' : ` (got ${preview(options[key])})`
  const problem = key && !got ? `needs the option "${key}"` : `has a bad option${got}`

  throw new TapflowError('bad-option', `${definition.name} ${problem}`, { where, hint: formatIssues(verdict.issues) })
}

/** Reads typed options, each by its own schema. The result is options as one would write them in code. */
export function readOptions(definition: Definition, typed: readonly TypedOption[], where: string): Options {
  const options = new Map<string, unknown>()

  for (const { key, text, quoted } of typed) {
    const [name, field] = fieldFor(definition, key, where, true)
    const refuse = (problem: string, hint: string) =>
      new TapflowError('bad-option', `the option "${name}" of ${definition.name} ${problem}`, { where, hint })

    if (options.has(name)) throw refuse('is given twice', 'Give it once. A list is written as JSON: ["a","b"].')

    if (text === undefined) {
      if (validate(field, true).issues)
        throw refuse('needs a value', `Write ${key}=VALUE. A value with a comma needs quotes.`)
      options.set(name, true)
      continue
    }

    const reading = readText(field, text, { quoted })
    if (reading.problem !== undefined) throw refuse(`cannot be ${preview(text)}`, reading.problem)
    options.set(name, reading.input)
  }

  return Object.fromEntries(options)
}

/** Each option of an extension, with its type, default and description. */
export function describeOptions(extension: AnyExtension): OptionInfo[] {
  const schema = schemaOf(applicationOf(extension)!.definition)

  return [...((schema && fieldsOf(schema)) ?? [])].map(([name, field]) => {
    const unset = validate(field, undefined)
    const fallback = unset.issues || unset.value === undefined ? {} : { default: unset.value }

    return { name, type: typeNameOf(field), required: !!unset.issues, ...fallback, description: descriptionOf(field) }
  })
}
