import { decode, type Encoded, encode } from '../core/artifacts/codec.js'

/** Values by name, fit to be sent to another process. */
export type EncodedValues = [name: string, value: Encoded][]

/** Encodes each value. `label` names the whole in an error. */
export function encodeEach(values: object, label: string): EncodedValues {
  return Object.entries(values).map(([name, value]) => [name, encode(value, `${label}.${name}`)])
}

/** The reverse. A value may be of a class that the flow's module registers, so each is decoded when it is read. */
export function valuesOf(entries: EncodedValues): Record<string, unknown> {
  const fields = entries.map(([name, encoded]) => [name, { enumerable: true, get: () => decode(encoded) }])
  return Object.defineProperties({}, Object.fromEntries(fields))
}
