import { definePlugin } from '../../runtime/index.js'
import type { DebugFlags } from './command.js'
import type { OpenedTask, OpenTaskOptions } from './opened-task.js'

export type { OpenedTask, OpenTaskOptions }

declare module '../../runtime/index.js' {
  interface Engine {
    /** What `openTask` does. The built-in `debug` provides it. */
    openTask(folder: string, options: OpenTaskOptions): Promise<OpenedTask>
  }
}

const HELP = `
A flow's name alone means its latest successful run, and a run means its step "end".

Examples:
  flow debug task Squares/3/square/4 --root-dir bench
  node --inspect-brk bench/debug.mjs
`

/** The command that rebuilds a past task for a debugger. */
export const debugPlugin = definePlugin({
  name: 'debug',
  description: 'The command `flow debug task`',
  setup({ hooks, engine, provide }) {
    provide('openTask', async (...given) => (await import('./open-task.js')).openUnpackedTask(engine, ...given))

    hooks.commands.tap(({ program, storeCommand }) => {
      storeCommand('task', program.command('debug').description('Rebuild a past task for a debugger'))
        .description("Unpack a task's code, with a script and a notebook that replay it")
        .argument('<pathspec>', 'Flow/run/step/task, or the start of it')
        .requiredOption('--root-dir <dir>', 'the folder to unpack into')
        .option('--inspect', 'load the artifacts that the task ended with, and do not run the step')
        .option('--attempt <number>', 'the attempt to replay; the first is 0 (default: the last)')
        .option('--namespace <name>', 'whose runs "latest" means (default: your own, user:NAME)')
        .option('--quiet', 'print nothing but errors')
        .setOptionValue('preparations', [])
        .addHelpText('after', HELP)
        .action(async (pathspec: string, flags: DebugFlags) => {
          const { debugTask } = await import('./command.js')
          await debugTask(engine, pathspec, flags)
        })
    })
  },
})
