import { definePlugin, stepDecorator, z } from '../../runtime/index.js'

export const environmentPlugin = definePlugin({
  name: 'environment',
  setup({ hooks }) {
    hooks.launch.tap(
      ({ task, launch }) => {
        for (const [name, value] of Object.entries(task.optionsOf(environment)!.vars)) launch.env[name] = String(value)
      },
      { only: environment },
    )
  },
})

/** Sets environment variables for one step, and for the processes that it starts. */
export const environment = stepDecorator({
  name: 'environment',
  description: 'Sets environment variables for a step',
  plugin: environmentPlugin,
  options: () =>
    z.object({
      vars: z
        .record(z.string().regex(/^[^=\0]+$/), z.union([z.string().regex(/^[^\0]*$/), z.number(), z.boolean()]))
        .default({})
        .describe('Values by name. Of a secret, only the name of its variable is stored'),
    }),
})
