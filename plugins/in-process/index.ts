import { type Command, Option } from 'commander'
import { definePlugin } from '../../runtime/index.js'

const HELP =
  'run the steps in this process, one at a time, for a debugger; gives up hard timeouts, isolation and parallelism'

function hasFlag({ options }: Command, flag: string): boolean {
  return options.some(({ long }) => long === flag)
}

/** `--in-process`, on each command that starts a run. */
export const inProcessPlugin = definePlugin({
  name: 'in-process',
  description: 'The flag --in-process',
  after: ['run', 'resume'],

  setup(context) {
    const onAction = async (command: Command) => {
      if (!command.opts().inProcess) return

      const { keepInProcess } = await import('./executor.js')
      keepInProcess(context, { mayOverlap: command.getOptionValueSource('maxWorkers') === 'cli' })
    }

    context.hooks.commands.tap(({ program }) => {
      for (const command of program.commands.filter((each) => hasFlag(each, '--max-workers'))) {
        // A command that starts no run at once knows the flag without offering it, so that it can say why not.
        const option = new Option('--in-process', HELP).hideHelp(!hasFlag(command, '--run-id-file'))
        command.addOption(option).hook('preAction', onAction)
      }
    })
  },
})
