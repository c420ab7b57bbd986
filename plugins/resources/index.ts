import { stepDecorator, z } from '../../runtime/index.js'

/** Says what a step needs. A local run only records it in the plan, where executors and policies read it. */
export const resources = stepDecorator({
  name: 'resources',
  affectsResult: false,
  description: 'Says how much processor, memory, disk and GPU a step needs',
  options: () =>
    z.object({
      cpu: z.number().positive().optional().describe('Cores; fractions work'),
      memory: z.number().positive().optional().describe('Memory, in MB'),
      disk: z.number().positive().optional().describe('Disk space, in MB'),
      gpu: z.int().min(0).optional().describe('GPUs'),
    }),
})
