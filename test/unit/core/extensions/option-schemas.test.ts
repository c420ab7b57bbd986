import { expect, test } from 'vitest'
import { z } from 'zod'
import { applicationOf } from '../../../../core/extensions/definition.js'
import { parseOptions } from '../../../../core/extensions/options.js'
import { stepDecorator } from '../../../../core/hooks/step-decorator.js'

test('a decorator that still has quickOptions works, and its schema decides', () => {
  const label = stepDecorator({
    name: 'label',
    options: () => z.object({ text: z.string().default('schema') }),
    quickOptions: () => ({ text: 'quick' }),
  })

  expect(parseOptions(applicationOf(label)!, 'here')).toEqual({ text: 'schema' })
})
