// A parameter or a config is stored with references in the place of its secrets. An artifact is stored as it is.

import { mapStrings } from '../redaction/map-strings.js'
import { hasUnresolved, resolveReferences, strictResolver } from '../redaction/references.js'
import { type DecodeMode, decode, type Encoded, encode } from './codec.js'

/** Starts the `Ref` of a value with references. The `Ref` of its `Encoded` follows. */
export const WITH_REFERENCES = 'env:'

/** Changes each text in a value's bytes, inside instances too, and needs no class for it. Gives `encoded` if none changes. */
export function mapEncoded(encoded: Encoded, change: (text: string) => string): Encoded {
  const { codec, bytes } = encoded
  // Stand-ins are plain data, until they are raised.
  const data = codec === 'raw' ? bytes : decode({ codec: codec === 'v8x' ? 'v8' : codec, bytes })
  const changed = mapStrings(data, change)
  if (changed === data) return encoded

  const result = encode(changed, 'value')
  return codec === 'v8x' && result.codec === 'v8' ? { codec, bytes: result.bytes } : result
}

/** A value with its secrets read from this process's variables. With a `holder` to name, one that is missing is an error. */
export function decodeGiven(encoded: Encoded, mode?: DecodeMode, holder?: string): unknown {
  const resolved = mapEncoded(encoded, resolveReferences)

  return decode(holder && hasUnresolved() ? mapEncoded(resolved, strictResolver(holder)) : resolved, mode)
}
