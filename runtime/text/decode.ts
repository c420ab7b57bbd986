import { TextDecoder } from '@exodus/bytes/encoding.js'
import { getBOMEncoding, legacyHookDecode } from '@exodus/bytes/encoding-lite.js'

/** Reads UTF-8, or the UTF-16 that a byte-order mark announces. The mark is dropped, and line ends stay as they are. */
export function decodeText(bytes: Uint8Array): string {
  return legacyHookDecode(bytes)
}

/** Reads text in a named encoding, and throws where it is not in that. A byte-order mark beats the name. */
export function decodeAs(bytes: Buffer, encoding: string): string {
  if (/^(base64|base64url|hex|binary)$/i.test(encoding)) return bytes.toString(encoding as BufferEncoding)

  // Node's names: the web spells the first two otherwise, and means Windows-1252 by the last.
  const label = getBOMEncoding(bytes) ?? encoding.replace(/^(utf16le|ucs2)$/i, 'utf-16le')
  if (/^latin1$/i.test(label)) return bytes.toString('latin1')

  const decoder = new TextDecoder(label, { fatal: true })

  try {
    return decoder.decode(bytes)
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw cause
    throw new Error(`It is not ${encoding} text. Save it as that, or change the option "encoding".`, { cause })
  }
}
