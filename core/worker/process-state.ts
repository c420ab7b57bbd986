// What one attempt could leave behind for the next in the same process.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { setTimeout as sleep } from 'node:timers/promises'

const MAX_DRAIN_MS = 1000
const CLOSING_TURNS = 4

/** Work that ends by itself in a moment, such as a write that nobody awaited. */
const BRIEF = /Req|Write|Shutdown|Immediate/

/** The environment and the working folder as they were after the flow had loaded, and what was running then. */
export class ProcessState {
  readonly #env = process.env
  readonly #watched: NodeJS.ProcessEnv
  /** Node does not list a child after `unref()`, yet it could still print into the next task's log. */
  #children: ChildProcess[] = []
  #variables: NodeJS.ProcessEnv = {}
  #cwd = ''
  #resources: string[] = []
  #isEnvChanged = false
  #hasApplied = false

  /**
   * Comparing the whole environment after each attempt would take longer than a small task, so writes are watched.
   * That starts before the flow loads, since a module may keep hold of `process.env`. A write is dropped where
   * `intercept` answers `true`.
   */
  constructor(intercept: (name: string) => boolean) {
    const changing =
      <Args extends unknown[], Result>(change: (...args: Args) => Result) =>
      (...args: Args) => {
        this.#isEnvChanged = true
        return change(...args)
      }

    const guarded =
      <Rest extends unknown[]>(change: (env: NodeJS.ProcessEnv, name: string | symbol, ...rest: Rest) => boolean) =>
      (env: NodeJS.ProcessEnv, name: string | symbol, ...rest: Rest) =>
        intercept(String(name)) || changing(change)(env, name, ...rest)

    this.#watched = new Proxy<NodeJS.ProcessEnv>(this.#env, {
      set: guarded((env, name, value: unknown) => Reflect.set(env, name, value)),
      defineProperty: guarded(Reflect.defineProperty),
      deleteProperty: guarded(Reflect.deleteProperty),
    })

    process.env = this.#watched
    process.loadEnvFile &&= changing(process.loadEnvFile)
  }

  /** Takes the process as it is now for the state that each attempt starts from. */
  remember(): void {
    this.#variables = { ...process.env }
    this.#cwd = process.cwd()
    this.#resources = process.getActiveResourcesInfo().filter((name) => !BRIEF.test(name))

    // A module may have put another object in the place of `process.env`.
    this.#isEnvChanged = process.env !== this.#watched
    this.restore()

    subscribe('child_process', (message) => this.#children.push((message as { process: ChildProcess }).process))
  }

  /** Sets an attempt's own variables, unless they are still there from the task before it in a streak. */
  apply(variables: Record<string, string>): void {
    if (!this.#hasApplied) Object.assign(this.#env, variables)
    this.#hasApplied = true
  }

  /** With `keepsApplied`, what `apply` set may stay, since the next attempt gets the same. */
  restore({ keepsApplied = false } = {}): void {
    if (process.env !== this.#watched) process.env = this.#watched
    if (process.exitCode !== undefined) process.exitCode = undefined
    if (!this.#isInPlace()) process.chdir(this.#cwd)
    if (!this.#isEnvChanged && (keepsApplied || !this.#hasApplied)) return

    for (const name of Object.keys(this.#env)) if (!Object.hasOwn(this.#variables, name)) delete this.#env[name]
    for (const [name, value] of Object.entries(this.#variables)) if (this.#env[name] !== value) this.#env[name] = value
    this.#isEnvChanged = false
    this.#hasApplied = false
  }

  /** The kinds of timer, socket, child and request that keep the process alive now, and did not before. */
  leftovers(): string[] {
    const now = process.getActiveResourcesInfo()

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
