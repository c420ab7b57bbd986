// What one attempt could leave behind for the next in the same process.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { setTimeout as sleep } from 'node:timers/promises'
import type { WorkerEnv } from './worker-env.js'

const MAX_DRAIN_MS = 1000
const CLOSING_TURNS = 4

/** Work that ends by itself in a moment, such as a write after `void`. */
const BRIEF = /Req|Write|Shutdown|Immediate/

/** A timer or an idle connection may stay. A server would keep its port, and a child could print into another log. */
const HARMLESS = /^(Timeout|TCPSocketWrap|TLSWrap|PipeWrap)$/

/** The environment and the working folder as they were after the flow had loaded, and what was running then. */
export class ProcessState {
  /** Node does not list a child after `unref()`, yet it could still print into the next task's log. */
  #children: ChildProcess[] = []
  #cwd = ''
  #resources: string[] = []

  constructor(readonly env: WorkerEnv) {}

  /** Takes the process as it is now for the state that each attempt starts from. */
  remember(): void {
    this.env.remember()
    this.#cwd = process.cwd()
    this.#resources = process.getActiveResourcesInfo().filter((name) => !BRIEF.test(name))
    process.exitCode = undefined

    subscribe('child_process', (message) => this.#children.push((message as { process: ChildProcess }).process))
  }

  /** With `keepsApplied`, the attempt's own variables may stay, since the next attempt gets the same. */
  restore({ keepsApplied = false } = {}): void {
    if (process.exitCode !== undefined) process.exitCode = undefined
    if (!this.#isInPlace()) process.chdir(this.#cwd)
    this.env.restore(keepsApplied)
  }

  /** The kinds of server, child and request that keep the process alive now, and did not before. */
  leftovers(): string[] {
    const now = process.getActiveResourcesInfo().filter((name) => !HARMLESS.test(name))

    for (const name of this.#resources) if (now.includes(name)) now.splice(now.indexOf(name), 1)
    if (this.#children.length === 0) return now

    this.#children = this.#children.filter(({ pid, exitCode, signalCode }) => pid && exitCode === null && !signalCode)
    return this.#children.length > 0 ? [...now, 'ChildProcess'] : now
  }

  /** Gives brief work the moment that it needs. Resolves to whether anything is left after that. */
  async drain(): Promise<boolean> {
    const deadline = performance.now() + MAX_DRAIN_MS

    // A handle that is closing is still listed for some turns of the loop.
    do await sleep(1)
    while (this.leftovers().some((name) => BRIEF.test(name)) && performance.now() < deadline)

    for (let turn = 0; turn < CLOSING_TURNS && this.leftovers().length > 0; turn++) await new Promise(setImmediate)
    return this.leftovers().length > 0
  }

  #isInPlace(): boolean {
    try {
      return process.cwd() === this.#cwd
    } catch {
      return false
    }
  }
}
