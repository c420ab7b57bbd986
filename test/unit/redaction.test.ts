import { expect, test, vi } from 'vitest'
import { encode } from '../../core/artifacts/codec.js'
import { decodeGiven, mapEncoded } from '../../core/artifacts/given-values.js'
import { LineSplitter } from '../../core/attempt/line-splitter.js'
import { isCredential } from '../../core/redaction/credentials.js'
import { learnSecrets } from '../../core/redaction/known-secrets.js'
import { mask, patternsOfLogins, patternsOfSecret } from '../../core/redaction/mask.js'
import { redact, StreamMask } from '../../core/redaction/redact.js'
import { referenceWriter, resolveReferences, withReferences } from '../../core/redaction/references.js'

/** Every way to cut some bytes in three. */
function* cutsOf(bytes: Buffer) {
  for (let first = 0; first <= bytes.length; first++) {
    for (let second = first; second <= bytes.length; second++) {
      yield [bytes.subarray(0, first), bytes.subarray(first, second), bytes.subarray(second)]
    }
  }
}

test.for(
  'GH_TOKEN TOKEN CLIENT_SECRET PGPASSWORD db_password X_API_KEY apiKey AWS_SECRET_ACCESS_KEY SECRET_KEY_BASE SMTP_PASS GH_TOKEN_2'.split(
    ' ',
  ),
)('%s marks a credential of 8 characters or more', (name) => {
  expect([isCredential(name, '12345678'), isCredential(name, '1234567')]).toEqual([true, false])
})

test.for(
  'MAX_TOKENS SORT_KEY TOKENIZER TOKEN_URL PASSWORD_FILE SECRET_NAME AWS_ACCESS_KEY_ID PWD OLDPWD PATH SSH_AUTH_SOCK'.split(
    ' ',
  ),
)('%s marks no credential', (name) => {
  expect(isCredential(name, 'customer_id')).toBe(false)
})

test.for([
  ['redis://:long-enough@db', 'redis://:***@db, ***'],
  ['mysql://app:long%2Denough@db', 'mysql://app:***@db, ***'],
  ['mysql://app:short@db', 'mysql://app:***@db, short'],
  ['mysql://reporting:reporting@db', 'mysql://reporting:***@db, reporting'],
  ['postgres://app:postgres@db', 'postgres://app:***@db, postgres'],
])('the password in %s is masked there, and elsewhere only if it is no ordinary word', ([url, masked]) => {
  const password = decodeURIComponent(new URL(url).password)

  expect(mask(`${url}, ${password}`, patternsOfLogins(url))).toBe(masked)
})

test('a short value is not searched for, and secrets that overlap leave no part of either', () => {
  const patterns = ['1234567', 'abcdefgh', 'efghijkl'].flatMap(patternsOfSecret)

  expect(mask('1234567 abcdefghijkl.', patterns)).toBe('1234567 ***.')
})

test('a stream is masked the same wherever it is cut, and keeps its other bytes', () => {
  learnSecrets(['sésame-sésame', 'ame-and-more'])
  const around = (text: string) => Buffer.concat([Buffer.of(0xff, 0), Buffer.from(text)])

  for (const pieces of cutsOf(around('sésésame-sésame-and-more, sésame-sésame sés'))) {
    const stream = new StreamMask()
    expect(Buffer.concat([...pieces.map((piece) => stream.add(piece)), stream.flush()])).toEqual(
      around('sé***, *** sés'),
    )
  }
})

test('data is masked at every depth, in a copy that keeps its shape', () => {
  learnSecrets(['open-sesame'])
  const error = new TypeError('open-sesame')
  const data = { map: new Map([['k', new Set(['open-sesame'])]]), error, self: {} }
  data.self = data

  const masked = redact(data)

  expect([masked.map.get('k'), masked.error.message, masked.error.name]).toEqual([new Set(['***']), '***', 'TypeError'])
  expect([masked.self === masked, error.message]).toEqual([true, 'open-sesame'])
})

test('a reference follows its variable, in each form that the secret had', () => {
  vi.stubEnv('UNIT_TOKEN', 'first/token')
  vi.stubEnv('UNIT_URL', 'db://app:pw@host/one')
  const stored = withReferences(
    'first/token ?t=first%2Ftoken db://app:pw@host/one db://app:pw@host/two pw ***{env:HOME}',
  )
  expect(stored).not.toMatch(/first|:pw@/)

  vi.stubEnv('UNIT_TOKEN', 'next/token')
  vi.stubEnv('UNIT_URL', 'db://app:new@host/one')

  expect(resolveReferences(stored)).toBe(
    'next/token ?t=next%2Ftoken db://app:new@host/one db://app:new@host/two pw ***{env:HOME}',
  )
})

test('a secret inside an instance is stored as a reference too', () => {
  vi.stubEnv('UNIT_TOKEN', 'inside-an-error')
  const stored = mapEncoded(encode({ problem: new RangeError('inside-an-error') }, 'value'), referenceWriter())

  expect(stored.bytes.includes('inside-an-error')).toBe(false)
  expect(decodeGiven(stored)).toEqual({ problem: new RangeError('inside-an-error') })
})

function storedOf(pieces: Buffer[]) {
  const splitter = new LineSplitter()
  const stretches = [...pieces.flatMap((piece) => splitter.add(piece)), ...splitter.end()]

  return Buffer.concat(stretches.filter(({ kind }) => kind === 'lines' || kind === 'piece').map(({ bytes }) => bytes))
}

test('a redrawn line is its last state wherever the stream is cut, and CRLF is a line end', () => {
  for (const pieces of cutsOf(Buffer.from('a\r\n\r█ 1\r██ 2\r\n\n1\r2\r\r\n8\r9\r'))) {
    expect(storedOf(pieces).toString()).toBe('a\r\n██ 2\r\n\n2\r\n9')
  }
})

test('binary output keeps every byte', () => {
  const bytes = Buffer.from([0x1f, 0x8b, 13, 65, 10, 66, 13, 67, 10, 0, 13, 0xc3])

  for (const pieces of cutsOf(bytes)) expect(storedOf(pieces)).toEqual(bytes)
})

test('a line that is redrawn for megabytes is still one line', () => {
  const pieces = Array.from({ length: 3000 }, (_, index) => Buffer.from(`\r${'#'.repeat(999)} ${index}`))

  expect(storedOf(pieces).toString()).toBe(`${'#'.repeat(999)} 2999`)
})
