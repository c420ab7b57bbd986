import { expect, test } from 'vitest'
import { decodeAs, decodeText } from '../../runtime/text/decode.js'

const TEXT = 'café €5 😀\r\n'
const little = () => Buffer.from(`\uFEFF${TEXT}`, 'utf16le')

test('a byte-order mark decides the encoding, also against a name, and is dropped', () => {
  for (const bytes of [Buffer.from(`\uFEFF${TEXT}`), little(), little().swap16()]) {
    expect([decodeText(bytes), decodeAs(bytes, 'latin1'), decodeAs(bytes, 'shift_jis')]).toEqual([TEXT, TEXT, TEXT])
  }
})

test('without a mark text is UTF-8, and one bad byte spoils nothing around it', () => {
  expect(decodeText(Buffer.concat([Buffer.from(TEXT), Buffer.of(0xe9)]))).toBe(`${TEXT}\uFFFD`)
})

test.for([
  ['windows-1252', '80e9', '€é'],
  ['latin1', '80e9', '\x80é'],
  ['utf16le', 'e900', 'é'],
  ['shift_jis', '82a0', 'あ'],
  ['base64', '80e9', 'gOk='],
])('text is read as %s where that is named', ([encoding, hex, text]) => {
  expect(decodeAs(Buffer.from(hex, 'hex'), encoding)).toBe(text)
})

test.for(['utf8', 'utf16le', 'shift_jis'])('text that is not the %s it is said to be is refused', (encoding) => {
  expect(() => decodeAs(Buffer.of(0xe9), encoding)).toThrow(`not ${encoding} text`)
})
