import { definePlugin, type RunInfo, type TaskInfo, type Tracer } from '../../runtime/index.js'

const print: Tracer = ({ plugin, hook, event, durationMs }) => {
  const { task, run } = event as { task?: TaskInfo; run?: RunInfo }
  const subject = task ? ` ${task.pathspec}, attempt ${task.attempt}` : run ? ` ${run.pathspec}` : ''

  process.stderr.write(
    `trace: ${hook.padEnd(13)} ${plugin.padEnd(12)} ${durationMs.toFixed(2).padStart(8)}ms${subject}\n`,
  )
}

/** `--trace`: a line on stderr for each call of a tap, in the workers too. */
export const tracePlugin = definePlugin({
  name: 'trace',
  description: 'The flag --trace',

  setup({ hooks, engine }) {
    hooks.commands.tap(({ flowFlag }) => flowFlag('--trace', 'print each hook call, with its plugin and duration'))

    hooks.load.tap(({ flags, stored }) => {
      if (flags.trace || stored?.trace) engine.trace(print)
    })

    hooks.plan.tap(({ plan, flags, purpose }) => {
      if (flags.trace && purpose === 'run') plan.stored.trace = true
      else delete plan.stored.trace
    })
  },
})
