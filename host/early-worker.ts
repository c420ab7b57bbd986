// The `flow` command runs this before it reads the engine, so it imports next to nothing.
import type { ChildProcess } from 'node:child_process'
import type { Socket } from 'node:net'
import { join } from 'node:path'
import type { WorkerKind } from '../runtime/engine/worker-start.js'
import { spawnWorker } from '../runtime/run/pool/spawn-worker.js'
import { FOR_THIS_RUN } from '../runtime/worker/run-variables.js'

/** The variables that a worker starts with. */
export function workerEnv(): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !FOR_THIS_RUN.test(name)))
}

/** All that a new process gets from this one, and that a project's file or plugin may change as it loads. */
function circumstancesOf({ node, script, env }: WorkerKind): string {
  return JSON.stringify([node, script, env, process.cwd()])
}

/** A worker that starts while the engine loads. Until it is taken, it does not keep this process alive. */
export class EarlyWorker {
  #child: ChildProcess | undefined
  #circumstances = ''

  /** `folder` is the installation's dist/. */
  constructor(folder: string) {
    const kind = { node: process.execPath, script: join(folder, 'worker.cjs'), env: workerEnv() }

    try {
      this.#child = spawnWorker(kind).on('error', () => {})
      this.#circumstances = circumstancesOf(kind)
    } catch {
      // The run will meet the same trouble, and can explain it.
      this.drop()
      return
    }

    for (const handle of handlesOf(this.#child)) handle.unref()
    process.once('exit', () => this.drop())
  }

  /** Hands the worker over, if it lives and one started now would be no different. */
  take(kind: WorkerKind): ChildProcess | undefined {
    const child = this.#child
    const isAlive = child?.pid !== undefined && child.exitCode === null && child.signalCode === null
    if (!isAlive || circumstancesOf(kind) !== this.#circumstances) return void this.drop()

    this.#child = undefined
    for (const handle of handlesOf(child)) handle.ref()
    return child
  }

  /** Ends the worker, unless it has been taken. */
  drop(): void {
    if (this.#child?.pid) this.#child.kill('SIGKILL')
    this.#child = undefined
  }
}

function handlesOf(child: ChildProcess): (ChildProcess | Socket)[] {
  // Out of file descriptors, a child has no streams at all.
  return [child, ...((child.stdio ?? []).filter(Boolean) as Socket[])]
}
