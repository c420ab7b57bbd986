import { definePlugin, stepDecorator } from '../../runtime/index.js'

export const isolatedPlugin = definePlugin({
  name: 'isolated',
  setup({ hooks }) {
    hooks.launch.tap(
      ({ launch }) => {
        launch.fresh = true
      },
      { only: isolated },
    )
  },
})

/** Gives each attempt at a step a process of its own, so that it shares no module state with any other. */
export const isolated = stepDecorator({
  name: 'isolated',
  affectsResult: false,
  description: 'Gives each attempt a process of its own',
  plugin: isolatedPlugin,
})
