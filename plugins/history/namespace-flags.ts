import { type Command, Option } from 'commander'
import type { ClientBase, Engine } from '../../runtime/index.js'

/** What `addNamespaceFlags` adds to a command's flags. */
export interface NamespaceFlags {
  namespace?: string
  allNamespaces?: boolean
}

/** Adds `--namespace` and `--all-namespaces`. `verb` says in the help what the command does to runs. */
export function addNamespaceFlags(command: Command, verb = 'look at'): Command {
  return command
    .option('--namespace <name>', `whose runs to ${verb} (default: your own, user:NAME)`)
    .addOption(new Option('--all-namespaces', `${verb} everybody's runs`).conflicts('namespace'))
}

/** A client for the namespace that those flags ask for. */
export function clientFor(engine: Engine, { namespace, allNamespaces }: NamespaceFlags): ClientBase {
  return engine.clientIn(allNamespaces ? null : namespace)
}
