import { spawn } from 'node:child_process'
import readline from 'node:readline'
import type { Setting } from './lock.js'

const PROGRESS_MS = 5000

/** How to run a program. */
interface ProgramOptions {
  cwd?: string
  /** All of its variables. By default, those of this process. */
  env?: NodeJS.ProcessEnv
  setting: Setting
  /** What it does, to be shown every few seconds: `Installing ms`. */
  doing?: string | (() => string)
  /** Gets each line that it prints, on either stream. */
  onLine?(line: string): void
  /** Ends the program. Unlike `setting.signal`, it gives a result, whose `code` is `null`. */
  stop?: AbortSignal
}

/** How a program ended. `code` is `null` if it was killed. */
export interface ProgramResult {
  code: number | null
  stdout: string
  stderr: string
}

/**
 * Runs a program to its end, without a shell, whatever its exit code.
 * Rejects if it cannot be started (`ENOENT`), or with the reason of `setting.signal`.
 */
export async function runProgram(command: string, args: string[], options: ProgramOptions): Promise<ProgramResult> {
  const { cwd, env, setting, doing = `Running ${command}`, onLine, stop } = options
  setting.signal?.throwIfAborted()

  // It stays in our process group, so that Ctrl-C reaches it and whatever it starts.
  const child = spawn(command, args, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] })
  const printed = { stdout: '', stderr: '' }

  const startedMs = Date.now()
  const progress = setInterval(() => {
    const seconds = Math.round((Date.now() - startedMs) / 1000)
    setting.inform(`${typeof doing === 'string' ? doing : doing()} (${seconds}s)`)
  }, PROGRESS_MS)

  const kill = () => {
    child.kill('SIGKILL')

    // Its own children may keep the pipes open.
    child.stdout.destroy()
    child.stderr.destroy()
  }
  const signals = [setting.signal, stop]
  for (const signal of signals) signal?.addEventListener('abort', kill)

  for (const name of ['stdout', 'stderr'] as const) {
    readline.createInterface(child[name]).on('line', (line) => {
      printed[name] += `${line}\n`
      onLine?.(line)
    })
  }

  try {
    const code = await new Promise<number | null>((resolve, reject) => child.on('error', reject).on('close', resolve))
    setting.signal?.throwIfAborted()

    return { code, ...printed }
  } finally {
    clearInterval(progress)
    for (const signal of signals) signal?.removeEventListener('abort', kill)
  }
}
