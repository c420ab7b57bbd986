// A module loads once in a process, so the variables that it sets then must outlast the task that imported it.
import { CallStack, type Frame } from './call-stack.js'
import { monotonicMs } from './protocol.js'

const FRAMES = 40

/** A step may read a variable in a hot loop. So many of its reads are looked into, and then a few as time goes by. */
const MAX_LOOKS = 500
const LOOKS_PER_MS = 5

/** Node's loaders, and the bundler's wrappers, which are named after their files. */
const EVALUATES = /^(Module\._compile|__init|__require\d*|.*\.[cm]?[jt]sx?)$/

function isEvaluating(frame: Frame): boolean {
  if (frame.getFileName() === 'node:internal/modules/esm/module_job') return true

  const isTopLevel = frame.getEnclosingLineNumber() === 1 && frame.getEnclosingColumnNumber() === 1
  return (isTopLevel && !frame.getFunctionName()) || EVALUATES.test(frame.getFunctionName() ?? '')
}

/** Tells what modules change in an environment from what steps do, by who asks for `process.env`. */
export class ModuleVariables {
  /** The variables as they were when a module that is loading first asked. */
  #before: NodeJS.ProcessEnv | undefined
  #looksLeft = MAX_LOOKS
  #askedAtMs = 0

  constructor(
    readonly env: NodeJS.ProcessEnv,
    readonly keep: (name: string, value: string | undefined) => void,
  ) {}

  /** Hears that the caller of `getter` asks for the environment. Returns whether that is a module as it loads. */
  onAccess(getter: () => unknown): boolean {
    const nowMs = monotonicMs()
    this.#looksLeft = Math.min(MAX_LOOKS, this.#looksLeft + (nowMs - this.#askedAtMs) * LOOKS_PER_MS)
    this.#askedAtMs = nowMs

    if (!this.#before && this.#looksLeft < 1) return false
    if (!this.#before) this.#looksLeft -= 1

    const isLoading = new CallStack(getter, FRAMES).frames.some(isEvaluating)

    if (!isLoading) this.flush()
    else if (!this.#before) {
      this.#before = { ...this.env }
      queueMicrotask(() => this.flush())
    }

    return isLoading
  }

  /** Hears that an attempt is over. */
  reset(): void {
    this.flush()
    this.#looksLeft = MAX_LOOKS
  }

  /** Hands on what has changed since a module began to load. */
  flush(): void {
    const before = this.#before
    if (!before) return

    this.#before = undefined
    const now = { ...this.env }
    for (const name of Object.keys({ ...before, ...now })) if (before[name] !== now[name]) this.keep(name, now[name])
  }
}

/** Sets a variable, or removes it. */
export function setVariable(env: NodeJS.ProcessEnv, name: string, value: string | undefined): void {
  if (value === undefined) delete env[name]
  else env[name] = value
}
