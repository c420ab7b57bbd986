import { isTapflowError } from '../core/errors.js'
import { definePlugin } from '../runtime/engine/plugin.js'

/**
 * What takes the place of a project's plugin that failed to load for want of a config. Runs can still be read; planning
 * and tidying, which would go wrong without the plugin, are refused. Any other error is thrown again.
 */
export function placeholderFor(spec: string, error: unknown) {
  if (!isTapflowError(error) || error.code !== 'missing-config') throw error

  return definePlugin({
    name: 'missing-config',
    setup({ hooks, warn }) {
      warn(`the plugin ${spec} is off: ${error.message.split('\n', 1)[0]}`)

      const refuse = () => {
        throw error
      }

      hooks.load.tap(({ flags }) => flags.help || refuse())
      hooks.keep.tap(refuse)
    },
  })
}
