import { definePlugin } from '../../../runtime/index.js'

const STOPPED = 143

/** The hidden command `flow attempt`, which an executor runs on another machine. See `engine.storeAttempt`. */
export const attemptPlugin = definePlugin({
  name: 'attempt',
  description: 'The command with which a pod makes one attempt',

  setup({ hooks, engine }) {
    hooks.commands.tap(({ program }) => {
      program
        .command('attempt <key>', { hidden: true })
        .description('make one attempt that waits in the store')
        .option('--store <location>', 'where it waits')
        .action(async (key: string) => {
          const controller = new AbortController()
          for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => controller.abort())

          engine.runtime.exitAfterCommand()
          await (await import('./stored-attempt.js')).makeStoredAttempt(engine, key, controller.signal)
          if (controller.signal.aborted) process.exitCode = STOPPED
        })
    })
  },
})
