import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { type Engine, makeFolder, type Plan, type StartOptions, TapflowError } from '../../core/index.js'

/** What the flags of `addRunFlags` hold. */
export interface RunFlags {
  with?: string[]
  tag?: string[]
  namespace?: string
  maxWorkers?: number
  maxSplits?: number
  keepGoing?: boolean
  runIdFile?: string
  [other: string]: unknown
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

function count(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text)

  throw new InvalidArgumentError('Give a whole number of at least 1.')
}

function someText(text: string): string {
  if (text.trim() !== '') return text

  throw new InvalidArgumentError('It cannot be empty.')
}

/** Adds the flags that say how a run goes, to a command that starts one, or one that prepares runs `forLater`. */
export function addRunFlags(command: Command, { forLater = false } = {}): Command {
  command
    .option('--tag <tag>', 'tag the run; may be repeated', (tag: string, earlier: string[] = []) => [...earlier, tag])
    .option('--namespace <name>', 'the namespace of the run (default: user:NAME)', someText)
    .addOption(
      new Option('--max-workers <count>', 'how many tasks may run at once (default: 16)')
        .argParser(count)
        .env('TAPFLOW_MAX_WORKERS'),
    )
    .addOption(
      new Option('--max-splits <count>', 'the most items in a foreach and turns of a loop (default: 100000)')
        .argParser(count)
        .env('TAPFLOW_MAX_SPLITS'),
    )
    .option('--keep-going', 'after a failure, run all that does not depend on it')
  if (forLater) return command

  return command
    .option('--run-id-file <file>', "write the run's id to this file when it starts")
    .option('--quiet', 'print only what tasks print, and errors')
}

const starters = new WeakMap<Engine, Engine['start']>()

/** Makes `runToEnd` start this engine's runs another way than by `engine.start`, as `--on temporal` does. */
export function startRunsWith(engine: Engine, start: Engine['start']): void {
  starters.set(engine, start)
}

/** Runs a plan as `flow run` does: a signal cancels it, and the process gets the exit code that goes with its end. */
export async function runToEnd(engine: Engine, plan: Plan, flags: RunFlags, options: StartOptions = {}): Promise<void> {
  const { maxWorkers, maxSplits, keepGoing, runIdFile } = flags
  if (runIdFile !== undefined) checkWritable(runIdFile)

  const controller = new AbortController()
  let signalCode: number | undefined

  // Under `npm run` or `timeout`, one signal arrives twice. Only a later one means "now".
  let firstAt = 0
  const onSignal = (signal: NodeJS.Signals) => {
    if (signalCode !== undefined && performance.now() - firstAt > 1000) process.exit(signalCode)
    firstAt ||= performance.now()
    signalCode ??= 128 + os.constants.signals[signal]
    controller.abort()
  }

  for (const signal of SIGNALS) process.on(signal, onSignal)

  const onStart = runIdFile === undefined ? undefined : (runId: string) => fs.writeFileSync(runIdFile, runId)
  const start = starters.get(engine) ?? engine.start.bind(engine)
  const { status } = await start(plan, {
    maxWorkers,
    maxSplits,
    keepGoing,
    signal: controller.signal,
    onStart,
    ...options,
  })

  process.exitCode = status === 'succeeded' ? 0 : (signalCode ?? 1)
}

function checkWritable(file: string): void {
  try {
    makeFolder(path.dirname(file))
    fs.accessSync(fs.existsSync(file) ? file : path.dirname(file), fs.constants.W_OK)
    if (fs.statSync(file, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a folder')
  } catch (error) {
    throw new TapflowError('bad-flag', `--run-id-file cannot write ${file}: ${(error as Error).message}`)
  }
}
