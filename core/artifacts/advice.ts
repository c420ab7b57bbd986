// What to do about an instance that cannot be stored. A library's class is told by its fields, as its name may be
// minified.
import { chainFrom } from './properties.js'

/** A class as a person knows it, and the fix that works for it. */
export interface Advice {
  type: string
  hint: string
}

/** The way out for what has no data to store. */
export const KEEP_OUT = 'Store the data behind it, or keep it in a field whose name starts with "_".'

function registration(type: string, encode: string, decode: string, name = type): string {
  return `serializable(${type}, { name: '${name}', encode: ${encode}, decode: ${decode} })`
}

function register(...calls: string[]): string {
  return `Register it as the module loads: ${calls.join('; ')}`
}

const DATE_TIME = registration(
  'DateTime',
  "(time) => ({ ms: time.toMillis(), zone: time.zone.type === 'system' ? 'system' : time.zone.name, locale: time.locale ?? undefined })",
  '({ ms, ...options }) => DateTime.fromMillis(ms, options)',
)

const ARROW_TABLE = registration('Table', '(table) => tableToIPC(table)', '(bytes) => tableFromIPC(bytes)')

const LIBRARIES: (Advice & { fields: string[] })[] = [
  {
    type: 'Decimal',
    fields: ['s', 'e', 'd', 'toDecimalPlaces'],
    hint: register(registration('Decimal', '(number) => number.valueOf()', '(text) => new Decimal(text)')),
  },
  { type: 'DateTime', fields: ['isLuxonDateTime'], hint: register(DATE_TIME) },
  {
    type: 'Duration',
    fields: ['isLuxonDuration'],
    hint: register(registration('Duration', '(span) => span.toObject()', '(units) => Duration.fromObject(units)')),
  },
  {
    type: 'Interval',
    fields: ['isLuxonInterval'],
    hint: register(
      DATE_TIME,
      registration(
        'Interval',
        '({ start, end }) => ({ start, end })',
        '({ start, end }) => Interval.fromDateTimes(start, end)',
      ),
    ),
  },
  {
    type: 'Dayjs',
    fields: ['$d', '$L'],
    hint: register(
      registration('dayjs', '(day) => ({ ...day })', '(fields) => Object.assign(dayjs(), fields).clone()', 'Dayjs'),
    ),
  },
  { type: 'Table', fields: ['schema', 'batches', 'getChild'], hint: register(ARROW_TABLE) },
  {
    type: 'RecordBatch',
    fields: ['schema', 'data', 'getChild'],
    hint: `Store new Table(batch), and register Table as the module loads: ${ARROW_TABLE}`,
  },
  {
    type: 'Vector',
    fields: ['type', 'data', 'stride', 'getChild'],
    hint: `Store [...vector]. Or store new Table({ vector }), and register Table as the module loads: ${ARROW_TABLE}`,
  },
]

const BYTES =
  'Store its content: await value.text(), or Buffer.from(await value.arrayBuffer()). encode and decode cannot await.'

/** Each is known by its tag, since touching some of these globals loads much of Node. */
const BUILT_INS = new Map(
  Object.entries({
    Blob: BYTES,
    File: BYTES,
    Request: BYTES,
    Response: BYTES,
    URLSearchParams: register(registration('URLSearchParams', 'String', '(text) => new URLSearchParams(text)')),
    Headers: register(registration('Headers', '(headers) => [...headers]', '(pairs) => new Headers(pairs)')),
    FormData: 'Store its entries: [...form].',
    SharedArrayBuffer: 'Tasks share no memory. Store a copy: new Uint8Array(buffer).slice().',
    WeakMap: 'Its entries cannot be listed. Use a Map.',
    WeakSet: 'Its members cannot be listed. Use a Set.',
    WeakRef: 'Store what deref() gives.',
    KeyObject: 'Store what export() gives.',
  }),
)

/** The name of an instance's class, which may be empty. */
export function classNameOf(instance: object): string {
  const name = Object.getPrototypeOf(instance)?.constructor?.name
  return typeof name === 'string' ? name : ''
}

/** The advice for a class of Node's or of a common library. */
export function knownAdvice(instance: object): Advice | undefined {
  const library = LIBRARIES.find(({ fields }) => fields.every((field) => field in instance))
  if (library) return library

  const prototype = Object.getPrototypeOf(instance)
  const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value
  const hint = BUILT_INS.get(tag)
  if (hint) return { type: tag, hint }

  const type = tag || classNameOf(instance) || String(Reflect.get(instance, Symbol.toStringTag) ?? 'an unnamed class')
  if ('next' in instance && Symbol.iterator in instance) return { type, hint: 'Store its items: [...iterator].' }

  const bases = chainFrom(prototype).map((level) => level.constructor?.name)
  const isLive = bases.some((name) => /^(Stream|\w+ableStream|EventTarget|AbortController|Timeout)$/.test(name))
  return isLive || Symbol.asyncIterator in instance || /^Intl\./.test(tag) ? { type, hint: KEEP_OUT } : undefined
}

/** The advice for any other class. `isSimple` says that its fields are all its state. */
export function generalAdvice(instance: object, isSimple: boolean): Advice {
  const name = classNameOf(instance)
  const convert = 'encode turns an instance into plain data, and decode turns that back.'

  if (name.length <= 2) {
    return {
      type: name ? `a class with the short name "${name}"` : 'an unnamed class',
      hint: `Store plain data, or pass the class, as its package exports it, to serializable with { name, encode, decode }: ${convert}`,
    }
  }

  if (isSimple) return { type: name, hint: `Register it with serializable(${name}), or store plain data.` }

  return {
    type: name,
    hint: `Not all of its state is in plain fields. Store plain data, or write serializable(${name}, { encode, decode }): ${convert}`,
  }
}
