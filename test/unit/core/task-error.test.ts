import { expect, test } from 'vitest'
import { TapflowError } from '../../../core/errors.js'
import { FINAL_ERROR, formatError, formatTaskError, toTaskError } from '../../../core/task-error.js'

test('an error keeps its classes, its code, its HTTP status and its mark as final', () => {
  class ApiError extends Error {}
  class Refused extends ApiError {}
  const thrown = Object.assign(new Refused('no'), { code: 'E_NO', response: { status: 429 }, [FINAL_ERROR]: true })

  expect(toTaskError(thrown)).toMatchObject({
    name: 'Refused',
    classes: ['ApiError'],
    code: 'E_NO',
    status: 429,
    final: true,
  })
})

test('anything that is thrown gets a message', () => {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()

  expect(['text', undefined, { reason: 1 }, proxy].map((thrown) => toTaskError(thrown).message)).toEqual([
    'text',
    'undefined',
    '{ reason: 1 }',
    'a value was thrown that cannot be read',
  ])
})

test('causes are followed until they go round, and an AggregateError has its first error as one', () => {
  const inner = new Error('inner')
  inner.cause = new AggregateError([inner], 'outer')

  const error = toTaskError(inner.cause)

  expect(error.cause?.message).toBe('inner')
  expect(error.cause?.cause).toBeUndefined()
})

test('a huge message is cut, and the frames after it stay', () => {
  const { message, stack } = toTaskError(new Error('x'.repeat(300_000)))

  expect(message).toBe(`${'x'.repeat(100_000)}… (cut)`)
  expect(stack).toContain('task-error.test.ts')
})

test("a stack shows the user's frames alone", () => {
  const stack = 'Error: no\n    at Proxy.train (flow.ts:3:1)\n    at run (node:internal/timers:1:1)'

  expect(formatTaskError(toTaskError({ message: 'no', stack }))).toBe('Error: no\n    at train (flow.ts:3:1)')
})

test("tapflow's own error shows its code, place, hint and cause, and no stack", () => {
  const error = new TapflowError('bad-flag', 'it is wrong', { where: '--rate', hint: 'Mend it.', cause: 'why' })

  expect(formatError(error)).toBe('error[bad-flag]: it is wrong\n  in --rate\n  Mend it.\n  Error: why')
})
