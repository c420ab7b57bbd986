import { expect, test } from 'vitest'
import { z } from 'zod'
import { readText } from '../../../core/schema/read-text.js'

test('"null" is null for a number or a boolean that may be null, and is never coerced', () => {
  expect(readText(z.number().nullable(), 'null')).toEqual({ input: null, value: null })
  expect(readText(z.boolean().nullish(), 'null')).toEqual({ input: null, value: null })
  expect(readText(z.coerce.number(), 'null')).toEqual({ problem: 'it takes a number' })
})
