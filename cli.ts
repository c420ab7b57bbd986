// The `flow` command. It has no subcommand of its own: plugins add them all.

import { CommanderError } from 'commander'
import { codeOf, isTapflowError, TapflowError } from './core/errors.js'
import { formatError } from './core/task-error.js'
import type { EarlyWorker } from './host/early-worker.js'
import { originConfigsOfCommand } from './host/origin-configs.js'
import { flushOutput, surviveStrays } from './host/process-guards.js'
import { buildProgram } from './host/program.js'
import { redactOutput } from './host/redact-output.js'
import { Host } from './host.js'
import { folderOfFlow } from './registry/flow-file.js'
import { loadProject } from './registry/project.js'

const REFUSED = 2
const SIGNALLED = 128
const FLUSH_AFTER_SIGNAL_MS = 1000

/** A shell can stand in a folder that has since been deleted, and perhaps made again. */
function requireWorkingFolder(): void {
  try {
    process.cwd()
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error

    throw new TapflowError('no-folder', 'the working folder has been deleted', {
      where: process.env.PWD,
      hint: 'Go to one that exists with `cd`. If this one has been made again, `cd "$PWD"` enters it.',
    })
  }
}

/** The project is the one that the named flow is in. That must be known first, as its plugins add commands. */
function startingFolder([, operand = '']: string[]): string {
  return folderOfFlow(operand) ?? folderOfFlow(process.env.TAPFLOW_FLOW ?? '') ?? '.'
}

/** Runs a command line, and ends the process. */
export async function main(args: string[], earlyWorker?: EarlyWorker): Promise<void> {
  surviveStrays()
  redactOutput()

  let host: Host | undefined
  let isRefused = false

  try {
    requireWorkingFolder()
    const project = await loadProject(startingFolder(args))

    host = await Host.open(project, undefined, undefined, args, await originConfigsOfCommand(project, args))
    host.earlyWorker = earlyWorker
    await (await buildProgram(host)).parseAsync(args, { from: 'user' })
  } catch (thrown) {
    isRefused = true
    process.exitCode = thrown instanceof CommanderError && thrown.exitCode === 0 ? 0 : REFUSED

    if (isTapflowError(thrown)) console.error(formatError(thrown))
    else if (!(thrown instanceof CommanderError)) console.error(thrown)
  }

  // A flow's module may have started timers. Other commands may leave work running on purpose.
  if (!isRefused && !host?.hasLoadedFlow) return

  // Whoever sent a signal wants the process gone, even where the reader of its output has stalled.
  if (Number(process.exitCode) > SIGNALLED) setTimeout(() => process.exit(), FLUSH_AFTER_SIGNAL_MS)

  await flushOutput()
  process.exit()
}
