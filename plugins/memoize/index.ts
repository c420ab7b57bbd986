import { definePlugin, stepDecorator, suggest, TapflowError, z } from '../../runtime/index.js'

/** Checks `reset`, tells each attempt its step's fingerprint, and keeps a result once its task has succeeded. */
export const memoizePlugin = definePlugin({
  name: 'memoize',
  setup({ hooks, records, engine }) {
    hooks.plan.tap(({ plan, step }) => {
      const parameters = plan.parameters.map(({ name }) => name)

      for (const { name } of plan.steps) {
        const reset = step(name).optionsOf(memoize)?.reset
        if (reset === undefined || parameters.includes(reset)) continue

        throw new TapflowError('bad-option', `memoize is to be reset by "${reset}", which is not a parameter`, {
          where: `step "${name}"`,
          hint: parameters.length > 0 ? suggest(reset, parameters) : `Add ${reset} = parameter({ default: false }).`,
        })
      }
    })

    hooks.launch.tap(
      async ({ task, launch }) =>
        Object.assign(launch.env, await (await import('./code.js')).variableFor(task, engine)),
      { only: memoize, perStep: true },
    )

    // An attempt can still fail after its step has returned, and only the supervisor knows how it ended.
    hooks.taskEnd.tap(
      async ({ task, status, error }) =>
        (await import('./memos.js')).settle(records, task, status === 'succeeded' && !error),
      { only: memoize },
    )

    hooks.prune.tap(async (event) => (await import('./prune.js')).prune(records, engine.client, event))
  },
})

/** Reuses an earlier result of a step, for as long as its code and all that it read are unchanged. */
export const memoize = stepDecorator({
  name: 'memoize',
  description: 'Reuses an earlier result while all that the step read is unchanged',
  plugin: memoizePlugin,
  affectsResult: ['artifact', 'version'],
  options: () =>
    z.object({
      artifact: z
        .union([z.string().min(1), z.array(z.string().min(1))])
        .optional()
        .describe('The artifacts to bring back. Unset: all that the step set'),
      reset: z.string().min(1).optional().describe('A parameter. Where it is true, the step runs again'),
      version: z.union([z.string(), z.number()]).optional().describe('Change it to leave earlier results unused'),
    }),
  around: async (ctx, next): Promise<void> => (await import('./reuse.js')).reuseOrRun(ctx, next),
})
