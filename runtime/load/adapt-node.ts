// Makes `new Worker(file)`, `fork(file)` and `createRequire(file)` work with the project's TypeScript. A call that
// names anything else goes to Node as it is.
import Module, { createRequire } from 'node:module'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

/** One of Node's modules with such a function. */
export type AdaptedModule = 'worker_threads' | 'child_process' | 'module'

/** What knows the project's code. */
export interface ScriptHost {
  /** The argument for dist/script.cjs, where this file needs compiling. */
  scriptFor(file: string): string | undefined
  /** The `require` of a file, where that is one of the project's. */
  requireOf(file: string): NodeJS.Require | undefined
}

/** Node's own, whether or not it has been adapted. */
export const nodeRequireFrom = createRequire

const adapted = new Set<AdaptedModule>()
let current: ScriptHost

/** This file is bundled into dist/. */
const starter = () => fileURLToPath(new URL('script.cjs', import.meta.url))

function pathOf(given: unknown, folder = '.'): string | undefined {
  if (typeof given !== 'string' && !(given instanceof URL && given.protocol === 'file:')) return undefined
  return String(given).startsWith('file:') ? fileURLToPath(given) : path.resolve(folder, String(given))
}

function scriptFor(given: unknown, folder?: string): string | undefined {
  const file = pathOf(given, folder)
  return file && current.scriptFor(file)
}

const ADAPTERS = {
  worker_threads(threads: typeof import('node:worker_threads')) {
    threads.Worker = new Proxy(threads.Worker, {
      construct(Worker, [file, options], subclass) {
        const script = options?.eval ? undefined : scriptFor(file)
        const args = script ? [starter(), { ...options, argv: [script, ...(options?.argv ?? [])] }] : [file, options]

        return Reflect.construct(Worker, args, subclass)
      },
    })
  },

  child_process(processes: typeof import('node:child_process')) {
    processes.fork = new Proxy(processes.fork, {
      apply(fork, self, [file, ...rest]) {
        const [args, options] = rest[0] == null || Array.isArray(rest[0]) ? rest : [[], rest[0]]
        const script = scriptFor(file, pathOf(options?.cwd))

        return Reflect.apply(fork, self, script ? [starter(), [script, ...(args ?? [])], options] : [file, ...rest])
      },
    })
  },

  module(modules: typeof Module) {
    modules.createRequire = (from) => {
      const file = pathOf(from)
      return (file && current.requireOf(file)) || nodeRequireFrom(from)
    }
  },
}

/** Adapts these modules, once in a process. */
export function adaptNode(names: readonly AdaptedModule[], host: ScriptHost): void {
  current = host

  for (const name of names.filter((each) => !adapted.has(each))) {
    adapted.add(name)
    ADAPTERS[name](nodeRequireFrom(import.meta.url)(name))
    Module.syncBuiltinESMExports()
  }
}
