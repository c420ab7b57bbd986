import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { attemptScope, current, inStep } from '../../../../core/flow/current.js'
import { FlowSpec } from '../../../../core/flow/flow-spec.js'
import { refusal } from '../refusal.js'

const during = <T>(stepName: string, body: () => T) => attemptScope.run({ current: { stepName } } as never, body)

test('current follows each attempt through its awaits', async () => {
  const later = () => setImmediate().then(() => current.stepName)

  expect(await Promise.all([during('a', later), during('b', later)])).toEqual(['a', 'b'])
})

test('current can be listed, but not assigned', () => {
  expect(during('a', () => ({ ...current }))).toEqual({ stepName: 'a' })
  expect(() => during('a', () => Object.assign(current, { stepName: 'b' }))).toThrow(refusal('read-only', 'stepName'))
})

test("outside a step, current and a flow's methods say so, and probing current does no harm", async () => {
  expect(inStep()).toBe(false)
  expect(() => current.runId).toThrow(refusal('outside-step', 'current.runId'))
  expect(() => new FlowSpec().mergeArtifacts([])).toThrow(refusal('outside-step', 'mergeArtifacts()'))
  expect(Object.keys(await current)).toEqual([])
})
