import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { blobOf } from '../../../../core/artifacts/values.js'
import { blobKey } from '../../../../runtime/store/blobs.js'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { Store } from '../../../../runtime/store/store.js'

const SIZE = 2 ** 21 + 5
const made = () => Buffer.alloc(SIZE, 'tapflow')

/** A store that holds one large Buffer. `open` gives its values as a new process would have them. */
function stored() {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-blobs-'))
  onTestFinished(() => fs.rmSync(dir, { recursive: true }))

  const open = () => new Store(new DiskBackend(dir)).values
  const ref = open().put(made(), 'data')
  return { open, ref, file: path.join(dir, blobKey(blobOf(ref).hash)) }
}

function flipBit(file: string, offset: number): void {
  const bytes = fs.readFileSync(file)
  bytes[offset] ^= 1
  fs.writeFileSync(file, bytes)
}

test('each reader of a large Buffer gets memory of its own, which holds nothing else', () => {
  const { open, ref } = stored()
  const values = open()

  for (let reader = 0; reader < 3; reader++) {
    const data = values.get(ref) as Buffer
    expect(Buffer.from(data.buffer).equals(made())).toBe(true)
    data.fill(0)
  }
})

test.each([0, 2 ** 18, SIZE - 1])('a change in place at byte %i is stored, and the old value stays', (offset) => {
  const { open, ref } = stored()
  const values = open()
  const data = values.get(ref) as Buffer
  expect(values.put(data, 'data', ref)).toBe(ref)

  data[offset] ^= 1
  expect(data.equals(open().get(values.put(data, 'data', ref)) as Buffer)).toBe(true)
  expect(made().equals(values.get(ref) as Buffer)).toBe(true)
})

test.each([
  ['a flipped bit in its codec', (file: string) => flipBit(file, 1)],
  ['a flipped bit in its first byte', (file: string) => flipBit(file, 16)],
  ['a flipped bit in its last byte', (file: string) => flipBit(file, 16 + SIZE - 1)],
  ['its end cut off', (file: string) => fs.truncateSync(file, SIZE)],
])('a large blob with %s is an error, and storing the value again mends it', (_, damage) => {
  const { open, ref, file } = stored()
  damage(file)
  expect(() => open().get(ref)).toThrow(`the blob ${blobOf(ref).hash} is damaged`)

  open().put(made(), 'data')
  expect(made().equals(open().get(ref) as Buffer)).toBe(true)
})

test('a value that equals what a blob was damaged into is not taken for that blob', () => {
  const { open, ref, file } = stored()
  flipBit(file, 16)

  expect(open().put(fs.readFileSync(file).subarray(16), 'data', ref)).not.toBe(ref)
})

test('a large blob whose checksum alone is wrong is read by its hash', () => {
  const { open, ref, file } = stored()
  flipBit(file, 9)

  expect(made().equals(open().get(ref) as Buffer)).toBe(true)
})

test('a large blob starts with the checksum that docs/store.md describes', () => {
  // The value comes from `openssl mac -cipher AES-256-GCM ... GMAC`.
  expect(fs.readFileSync(stored().file).toString('latin1', 0, 16)).toBe('raw     6024cdbf')
})

test('a large blob with a Poly1305 checksum, as users have them, is read and its damage is found', () => {
  const { open, ref, file } = stored()
  fs.writeFileSync(file, Buffer.concat([Buffer.from('raw     a18771a3'), made()]))

  expect(made().equals(open().get(ref) as Buffer)).toBe(true)
  expect(open().put(made(), 'data', ref)).toBe(ref)

  flipBit(file, 16)
  expect(() => open().get(ref)).toThrow(`the blob ${blobOf(ref).hash} is damaged`)
})
