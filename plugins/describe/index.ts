import { Option } from 'commander'
import { definePlugin } from '../../runtime/index.js'
import type { DescribeFlags } from './commands.js'

export { drawGraph, type StepLook } from './svg.js'

/** The commands that look at a flow without running it. */
export const describePlugin = definePlugin({
  name: 'describe',
  description: 'The commands that look at a flow without running it',
  setup({ hooks, engine }) {
    hooks.commands.tap(({ flowCommand }) => {
      const add = (name: 'check' | 'show' | 'graph' | 'explain', description: string, example: string) =>
        flowCommand(name)
          .description(description)
          .argument('[file]', "the flow (default: the project's, flow.ts, or the only *.flow.ts)")
          .option('--json', 'print JSON')
          .addHelpText('after', `\nExample:\n  ${example}`)
          .action(async (file: string | undefined, flags: DescribeFlags) => {
            const plan = await engine.plan(file, { purpose: 'inspect', with: flags.with, flags })
            const commands = await import('./commands.js')

            console.log(await commands[name](plan, flags))
          })

      add('check', 'Check a flow without running it', 'flow check train.flow.ts --with retry')
      add('show', "Describe a flow's parameters and steps", 'flow show train.flow.ts')
      add(
        'explain',
        "List each step's decorators from the outside in, and where each came from",
        'flow explain --with retry',
      )
      add('graph', 'Draw a flow', 'flow graph --format svg > flow.svg').addOption(
        new Option('--format <format>', 'what to draw it as').choices(['dot', 'mermaid', 'svg']).default('dot'),
      )
    })
  },
})
