// A worker's `process.env` is Node's own object, since a proxy cannot be cloned or sent to a thread. Comparing all of
// it after each attempt would take longer than a small task, so a getter notes whether anyone has asked for it.
import fs from 'node:fs'
import { authorOf, CallStack, type Frame } from './call-stack.js'
import { ModuleVariables, setVariable } from './module-variables.js'
import { shareAtAccess } from './share-secrets.js'

/** The variables that each attempt starts from. */
export class WorkerEnv {
  readonly #env = process.env
  /** What `process.env` gives. A step may put another object there. */
  #shown = this.#env
  #variables: NodeJS.ProcessEnv | undefined
  /** A module has had the object, and may write to it at any time without asking again. */
  #isHeld = false
  #isTouched = false
  #hasApplied = false

  readonly #modules = new ModuleVariables(this.#env, (name, value) => setVariable(this.#variables!, name, value))

  /** Starts before the flow loads. Code for which `isLate` holds gets a copy, so its changes reach no other task. */
  constructor(isLate: () => boolean) {
    const get = (): NodeJS.ProcessEnv => {
      this.#isTouched = true
      shareAtAccess()

      if (!this.#variables) this.#isHeld ||= mayKeepHold(get)
      else if (this.#modules.onAccess(get)) this.#isHeld = true
      else if (isLate()) return { ...this.#shown }

      return this.#shown
    }

    const set = (env: NodeJS.ProcessEnv) => {
      if (!isLate()) this.#shown = env
    }

    Object.defineProperty(process, 'env', { get, set, enumerable: true, configurable: true })

    const { loadEnvFile } = process
    process.loadEnvFile &&= (...args) => {
      get()
      loadEnvFile(...args)
    }
  }

  /** Takes the variables as they are now for those that each attempt starts from. */
  remember(): void {
    this.#variables = { ...this.#shown }
    this.#isTouched = this.#shown !== this.#env
    if (this.#isTouched) this.restore()
  }

  /** Sets an attempt's own variables, unless they are still there from the task before it in a streak. */
  apply(variables: Record<string, string>): void {
    if (!this.#hasApplied) Object.assign(this.#env, variables)
    this.#hasApplied = true
  }

  /** With `keepsApplied`, what `apply` set may stay, since the next attempt gets the same. */
  restore(keepsApplied = false): void {
    const env = this.#env
    const variables = this.#variables!

    this.#shown = env
    if (!this.#isTouched && !this.#isHeld && (keepsApplied || !this.#hasApplied)) return

    this.#modules.reset()
    for (const name of Object.getOwnPropertyNames(env)) if (!Object.hasOwn(variables, name)) delete env[name]
    for (const name in variables) if (env[name] !== variables[name]) env[name] = variables[name]

    this.#isTouched = false
    this.#hasApplied = false
  }
}

/** Node and the engine only read a variable, but for the code that fills `import { env } from 'node:process'`. */
function mayKeepHold(getter: () => unknown): boolean {
  const [caller] = new CallStack(getter, 1).frames
  if (!caller || caller.getFileName() === 'node:internal/bootstrap/realm') return true

  return authorOf(caller) !== 'node' && authorOf(caller) !== 'engine' && !namesVariable(caller)
}

let lastRead: { file: string; lines: string[] } | undefined

/** Whether the code is `process.env.NAME` or `process.env[name]`, as most is. */
function namesVariable(frame: Frame): boolean {
  const file = frame.getFileName() ?? ''

  try {
    if (lastRead?.file !== file) {
      lastRead = { file, lines: fs.readFileSync(file.startsWith('file:') ? new URL(file) : file, 'utf8').split('\n') }
    }
  } catch {
    return false
  }

  const column = frame.getColumnNumber()! - 1
  return /^env[.[]/.test(lastRead.lines[frame.getLineNumber()! - 1]?.slice(column, column + 4) ?? '')
}
