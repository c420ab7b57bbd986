import { type Command, Option } from 'commander'
import type { HookEvents, Plan, PluginContext, Task } from '../../runtime/index.js'

const RESOLVE_HELP = `
Examples:
  flow environment resolve -f package.json --alias team/ml:v1
  flow environment resolve -f package.json -f environment.yml --node 22 --alias team/ml
  flow environment resolve flow.ts --step train --alias team/ml:candidate
`

const NAME_HELP = 'an alias, such as team/ml:v1, or an id'
const PATHSPEC_HELP = 'a past step, such as Train/3/fit, in place of a name'
const ALIAS_HELP = 'a name for it, as path/name[:tag]; may be repeated'

const repeated = (value: string, earlier: string[] = []) => [...earlier, value]
const actions = () => import('./cli/actions.js')

/** Adds `flow environment`, and the flags that `flow debug task` has for environments. */
export function addCommands(event: HookEvents['commands'], context: PluginContext): void {
  const { program, storeCommand, flowCommand } = event
  const parent = program.command('environment').description('Resolve, name and inspect environments')

  const described = (command: Command, text: string) => command.description(text).option('--json', 'print JSON')
  const add = (name: string, text: string) => described(storeCommand(name, parent), text)
  const addForOne = (name: string, text: string) =>
    add(name, text).argument('[name]', NAME_HELP).option('--pathspec <pathspec>', PATHSPEC_HELP)

  described(flowCommand('resolve', parent), 'Pin the packages of some files, or of a flow, and store the result')
    .argument('[flow]', "a flow's file (default: the project's flow, unless -f or --node is given)")
    .option('-f, --file <file>', 'a package.json, an environment.yml, or a flow; may be repeated', repeated)
    .option('--alias <alias>', ALIAS_HELP, repeated)
    .option('--node <version>', 'the Node version, from conda-forge')
    .option('--step <name>', "of a flow: only this step's environment")
    .addHelpText('after', RESOLVE_HELP)
    .action(async (flow, flags) => (await actions()).resolve(context, flow, flags))

  addForOne('alias', "Give a name to a past step's environment, or another name to a named one")
    .requiredOption('--alias <alias>', ALIAS_HELP, repeated)
    .action(async (name, flags) => (await actions()).alias(context, name, flags))

  addForOne('get', 'Fetch an environment from the store, and build it on this machine').action(async (name, flags) =>
    (await actions()).get(context, name, flags),
  )

  addForOne('show', "Show an environment's packages, with their exact versions").action(async (name, flags) =>
    (await actions()).show(context, name, flags),
  )

  add('list', 'List the environments in the store').action(async (flags) => (await actions()).list(context, flags))

  addForOne('create', 'Put an environment into a folder, for use in a shell or a script')
    .option('--root-dir <dir>', 'a new or empty folder (default: one named after the environment)')
    .action(async (name, flags) => (await actions()).create(context, name, flags))

  addDebugFlags(program, context)
}

function addDebugFlags(program: Command, context: PluginContext): void {
  const below = (parent: Command | undefined, name: string) => parent?.commands.find((each) => each.name() === name)
  const command = below(below(program, 'debug'), 'task')
  if (!command) return

  const prepare = async (task: Task, plan: Plan) =>
    (await import('./cli/replay.js')).prepareReplay(context, task, plan, command.opts())

  command
    .addOption(new Option('--override-env <name>', 'replay in this environment').conflicts('overrideEnvFromPathspec'))
    .option('--override-env-from-pathspec <pathspec>', 'replay in the environment of this past step')
    .setOptionValue('preparations', [...command.getOptionValue('preparations'), prepare])
}
