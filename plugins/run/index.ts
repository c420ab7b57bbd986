import type { Command } from 'commander'
import { definePlugin, type Engine, formatError, isTapflowError } from '../../runtime/index.js'
import { giveWay, readLeniently } from './give-way.js'
import { flowHelp } from './help.js'
import { checkFlagsAreFree, operandsOf, parameterFlags } from './parameter-flags.js'
import { addRunFlags, driverFor, type RunFlags, runToEnd } from './run-to-end.js'

export { describeParameters } from './help.js'
export { operandsOf, parameterFlags } from './parameter-flags.js'
export { addRunFlags, type RunFlags, runToEnd } from './run-to-end.js'

const EXAMPLES = `
Examples:
  flow run
  flow run train.flow.ts --learning-rate 0.01
  flow run --with retry --with fallback:indicator=failed
  flow run --with timeout@fetch:seconds=30
`

/** The command that is under way, by its flags. */
const running = new WeakMap<object, Command>()

async function showHelp(engine: Engine, command: Command, flags: RunFlags): Promise<void> {
  const [file] = operandsOf(command)
  command.outputHelp()

  try {
    console.log(flowHelp(await engine.plan(file, { purpose: 'inspect', with: flags.with, flags })))
  } catch (error) {
    const hasNoFlow = file === undefined && isTapflowError(error) && error.code === 'no-flow-file'
    console.log(
      hasNoFlow
        ? "Name a flow's file to see its parameters too."
        : `The parameters cannot be listed.\n${formatError(error)}`,
    )
  }
}

/**
 * Makes a command take FILE and that flow's parameters, as `flow run` does, with their help. Its `action` plans with
 * `operandsOf`, `parameterFlags` and the command's own `opts()`.
 */
export function takeParameters(command: Command, engine: Engine, action: (command: Command) => Promise<void>): Command {
  return readLeniently(command)
    .usage('[file] [--PARAMETER value…] [options]')
    .argument('[file]', "the flow (default: the project's, flow.ts, or the only *.flow.ts)")
    .allowUnknownOption()
    .allowExcessArguments()
    .helpOption(false)
    .option('-h, --help', "show this, and the flow's parameters")
    .action((_file: unknown, flags: RunFlags) => {
      if (flags.help) return showHelp(engine, command, flags)

      running.set(command.opts(), command)
      return action(command)
    })
}

/** `flow run`. */
export const runPlugin = definePlugin({
  name: 'run',
  description: 'The command `flow run`',
  setup({ hooks, engine }) {
    hooks.plan.tap(({ plan, flags }) => {
      checkFlagsAreFree(plan.parameters, plan.flowName)
      // A wrong --on is refused before other plugins prepare for the run, and in a dry run too.
      driverFor(engine, flags)

      const command = running.get(flags)
      if (command) giveWay(command, plan.parameters)
    })

    hooks.commands.tap(({ flowCommand }) => {
      takeParameters(addRunFlags(flowCommand('run'), { engine }), engine, async (command) => {
        engine.warmUp()
        const flags = command.opts<RunFlags>()
        const { tag: tags, namespace } = flags
        const options = { with: flags.with, typedParameters: parameterFlags(command), tags, namespace, flags }

        await runToEnd(engine, await engine.plan(operandsOf(command)[0], options), flags)
      })
        .description('Run a flow')
        .addHelpText('after', EXAMPLES)
    })
  },
})
