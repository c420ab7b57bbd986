import { expect, test } from 'vitest'
import { partBytes } from '../../plugins/s3/part-size.js'

const [MIB, GIB, TIB] = [2 ** 20, 2 ** 30, 2 ** 40]

function partsFor(size: number, totalBytes?: number): number[] {
  const parts: number[] = []
  for (let sent = 0; sent < size; sent += parts.at(-1)!) parts.push(partBytes(parts.length, totalBytes))

  return parts
}

test.for([9 * MIB, 9 * GIB, 8000 * 8 * MIB + 1, 5 * TIB])('an object of %d bytes has equal parts that fit', (size) => {
  const parts = partsFor(size, size)

  expect(new Set(parts).size).toBe(1)
  expect(parts[0]).toBeGreaterThanOrEqual(5 * MIB)
  expect(parts.length).toBeLessThanOrEqual(10_000)
})

test('a stream of unknown size has equal parts up to 125 GiB, and fits up to 2.9 TiB', () => {
  expect(new Set(partsFor(125 * GIB))).toEqual(new Set([16 * MIB]))
  expect(partsFor(2.9 * TIB).length).toBeLessThanOrEqual(10_000)
})
