import { InvalidArgumentError } from 'commander'
import { definePlugin, durationMs } from '../../runtime/index.js'
import { addNamespaceFlags, clientFor, type NamespaceFlags } from '../history/index.js'
import type { Collected, CollectOptions } from './collect.js'

export type { Collected, CollectOptions }

declare module '../../runtime/index.js' {
  interface Engine {
    /** Removes old runs, and the data that nothing needs, as `flow gc` does. The built-in `gc` provides it. */
    collectGarbage(options?: CollectOptions): Promise<Collected>
  }
}

interface GcFlags extends NamespaceFlags {
  olderThan?: string
  keepLast?: number
  dryRun?: boolean
  json?: boolean
}

const HELP = `
With neither --older-than nor --keep-last, no run is removed: only data that nothing needs.
With both, a run goes only if both allow it. It is safe while flows run.

Examples:
  flow gc --older-than 30d --dry-run
  flow gc Squares --keep-last 5
  flow gc --older-than 2w --keep-last 3 --all-namespaces
`

function count(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text)

  throw new InvalidArgumentError('Give a whole number, such as 10.')
}

/** The command that frees space in the store. */
export const gcPlugin = definePlugin({
  name: 'gc',
  description: 'The command `flow gc`',
  setup({ hooks, engine, provide, call }) {
    provide('collectGarbage', async (options = {}) => {
      const { collectGarbage } = await import('./collect.js')
      return collectGarbage(await engine.store(), { call }, options)
    })

    hooks.commands.tap(({ storeCommand }) => {
      addNamespaceFlags(storeCommand('gc'), 'remove')
        .description('Remove old runs, and the data that nothing needs')
        .argument('[flow]', "a flow's name (default: every flow)")
        .option('--older-than <duration>', 'remove runs that ended this long ago, such as 12h or 30d')
        .option('--keep-last <count>', 'remove all but this many of the newest runs of each flow', count)
        .option('--dry-run', 'show what would be removed, and change nothing')
        .option('--json', 'print JSON')
        .addHelpText('after', HELP)
        .action(async (flow: string | undefined, flags: GcFlags) => {
          const { keepLast, dryRun = false, json = false } = flags
          const olderThan = flags.olderThan === undefined ? undefined : durationMs(flags.olderThan) / 1000
          const { namespace } = clientFor(engine, flags)

          const collected = await engine.collectGarbage({ flow, namespace, olderThan, keepLast, dryRun })
          const { showCollected } = await import('./show.js')
          showCollected(collected, { namespace, dryRun, json, hasRule: (olderThan ?? keepLast) !== undefined })
        })
    })
  },
})
