import { definePlugin } from '../../runtime/index.js'
import { addNamespaceFlags } from '../history/index.js'
import type { ReportFlags } from './command.js'

const HELP = `
The page is one file that makes no request. It holds logs and artifacts, so read it before you send it.

Examples:
  flow report Squares                   the latest run
  flow report Squares/3 --out run.html
  flow report Squares/3/square/4        one task, with more of its output
`

/** The command that turns a run into a page. */
export const reportPlugin = definePlugin({
  name: 'report',
  description: 'The command `flow report`',
  setup({ hooks, engine }) {
    hooks.commands.tap(({ storeCommand }) => {
      addNamespaceFlags(storeCommand('report'))
        .description('Write a run, step or task as one HTML page')
        .argument('<pathspec>', "Flow/run/step/task, or the start of it; a flow's name alone is its latest run")
        .option('--out <file>', 'where to write it (default: named after the pathspec, such as Squares-3.html)')
        .option('--json', 'print the pathspec and the file as JSON')
        .addHelpText('after', HELP)
        .action(async (pathspec: string, flags: ReportFlags) => {
          const { writeReport } = await import('./command.js')
          await writeReport(engine, pathspec, flags)
        })
    })
  },
})
