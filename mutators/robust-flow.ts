import { z } from '../runtime/index.js'
import { DUPLICATES, flowMutator } from './define.js'

/** Adds `retry` and `fallback` to every step, so that a step that fails is left out and the run goes on. */
export const robustFlow = flowMutator({
  name: 'robustFlow',
  description: 'Adds retry and fallback to every step',
  options: () =>
    z.object({
      fallbackIndicator: z.string().min(1).optional().describe('An artifact that is true where a step was left out'),
      disableFallback: z.boolean().default(false).describe('Add only retry'),
      duplicates: z.enum(DUPLICATES).default('ignore').describe('What to do where a step has one of them already'),
    }),
  mutate(flow, { fallbackIndicator: indicator, disableFallback, duplicates }) {
    flow.add('retry', { duplicates })
    if (disableFallback) return

    flow.add('fallback', { duplicates, options: indicator === undefined ? {} : { indicator } })
  },
})
