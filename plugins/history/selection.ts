import { type ClientBase, parsePathspec, type Run, TapflowError, type Task } from '../../runtime/index.js'
import type { NamespaceFlags } from './namespace-flags.js'

/** The flags that every reading command has. */
export interface ReadFlags extends NamespaceFlags {
  json?: boolean
}

/** What a pathspec covers. */
export interface Selection {
  /** With the run's id in place of `latest`. */
  pathspec: string
  level: 'run' | 'step' | 'task'
  run: Run
  tasks: Task[]
}

/** Finds the run first, so that a run that starts meanwhile cannot change what `latest` means. */
export async function select(client: ClientBase, text: string, found?: Run): Promise<Selection> {
  const { stepName, taskId } = parsePathspec(text)
  const run = found ?? (await client.run(text))
  const pathspec = [run.pathspec, stepName, taskId].filter(Boolean).join('/')
  const level = taskId ? 'task' : stepName ? 'step' : 'run'

  return { pathspec, level, run, tasks: await client.tasks(pathspec) }
}

/** Reads a flag's value, where it was given. */
export function wholeNumber(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (/^\d+$/.test(text)) return Number(text)

  throw new TapflowError('bad-flag', `${flag} cannot be "${text}"`, { hint: 'Give a whole number, such as 0 or 5.' })
}
