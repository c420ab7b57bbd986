import { expect, test } from 'vitest'
import { fingerprintOf } from '../../../../core/artifacts/fingerprint.js'

const samples = () => {
  const cycle: unknown[] = []
  cycle.push(cycle)

  return [
    ...[0, -0, 0n, '0', null, undefined, Number.NaN, [], [undefined], new Array(1), {}, { a: undefined }, [[]], cycle],
    ...[new Set([1, 2]), new Set([2, 1]), new Map([[1, 2]]), new Date(0), new Date(1), /a/, /a/g, ['a', 'b'], ['ab']],
    ...[Buffer.from([1]), Buffer.from([2]), Uint8Array.of(1), new Error('a'), new Error('b'), new TypeError('a')],
  ]
}

test('equal values share a fingerprint, and different ones do not', () => {
  const prints = samples().map(fingerprintOf)

  expect(samples().map(fingerprintOf)).toEqual(prints)
  expect(new Set(prints).size).toBe(prints.length)
  expect(fingerprintOf({ a: 1, b: 2 })).not.toBe(fingerprintOf({ b: 2, a: 1 }))
})
