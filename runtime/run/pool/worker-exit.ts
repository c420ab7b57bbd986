import type { TaskError } from '../../../core/task-error.js'

/** What is known of a worker that has ended. */
interface WorkerExit {
  code: number | null
  signal: NodeJS.Signals | null
  /** Whether it had loaded the flow. */
  wasReady: boolean
  /** The end of what it wrote to stderr. */
  lastWords: string
  /** Where its step called `process.exit`, if it did. */
  stack: string | undefined
}

/** Why a worker ended, as the failure of its attempt. */
export function explainExit({ code, signal, wasReady, lastWords, stack }: WorkerExit): TaskError {
  const loading = wasReady ? '' : ` as it loaded the flow${lastWords && `:\n${lastWords.trimEnd()}`}`

  if (signal && /heap out of memory|Allocation failed/.test(lastWords)) {
    const message = 'the worker ran out of memory. NODE_OPTIONS=--max-old-space-size=MEGABYTES raises its limit'
    return { kind: 'killed', name: 'OutOfMemoryError', message, signal }
  }

  if (signal) {
    const guess = signal === 'SIGKILL' ? ', perhaps by the system for lack of memory' : ''
    const message = `the worker was killed with ${signal}${guess}${loading}`
    return { kind: 'killed', name: 'KilledError', message, signal }
  }

  const message = stack ? `the step called process.exit(${code})` : `the worker exited with code ${code}${loading}`
  return { kind: 'exit', name: 'ExitError', message, exitCode: code ?? 0, ...(stack && { stack }) }
}
