import { definePlugin } from '../../runtime/index.js'
import type { Scaffolded, ScaffoldOptions } from './scaffold.js'

/** Makes a package from a folder of files, as `flow init` does. It overwrites nothing and installs nothing. */
export async function scaffold(options: ScaffoldOptions): Promise<Scaffolded> {
  return (await import('./scaffold.js')).copyTemplate(options)
}

/** `flow init`. */
export const initPlugin = definePlugin({
  name: 'init',
  description: 'The command that starts a project',
  setup({ hooks }) {
    hooks.commands.tap(({ program }) => {
      program
        .command('init')
        .description('Start a project with a flow that runs')
        .argument('[folder]', 'where to put it; files that are there already are kept', '.')
        .option('--template <name>', 'starter, base, a folder or an installed package', 'starter')
        .addHelpText('after', '\nExamples:\n  flow init my-flows\n  flow init pricing --template base')
        .action(async (folder: string, { template }: { template: string }) => {
          console.log((await import('./init.js')).init(folder, template))
        })
    })
  },
})
