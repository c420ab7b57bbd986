import fc from 'fast-check'
import { expect, test } from 'vitest'
import { EMPTY_STATE } from '../../../../core/artifacts/state.js'
import { packRequest, unpackRequest } from '../../../../runtime/worker/wire-request.js'

const BASES = [EMPTY_STATE.base, ...[1, 2].map((id) => ({ id, refs: new Map([['shared', `json:${id}`]]) }))]

const entry = fc.tuple(
  fc.constantFrom('a', 'b', '__proto__'),
  fc.nat(9).map((value) => `json:${value}`),
)
const state = fc.record({
  base: fc.constantFrom(...BASES),
  changes: fc.uniqueArray(entry, { maxLength: 2, selector: ([name]) => name }),
})

const join = fc.record({
  inputs: fc.array(fc.record({ step: fc.constantFrom('left', 'right'), state }), { maxLength: 30, size: 'max' }),
  split: state,
})

test('requests come off the wire as they went on, whichever bases their reader has seen', () => {
  const property = fc.property(fc.array(fc.record({ state, join: fc.option(join, { nil: undefined }) })), (parts) => {
    const sent = new Set<number>()
    const received = new Map()

    for (const part of parts) {
      const request = { task: 1, step: 'gather', attempt: 0, frames: [], ...part }
      const wire = JSON.parse(JSON.stringify(packRequest(request, sent)))

      expect(unpackRequest(wire, received)).toEqual(request)
    }
  })

  fc.assert(property, { seed: 7, numRuns: 200 })
})
