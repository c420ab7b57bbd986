// Child processes, threads and native addons do not go through this process's `node:fs`.
import type { ChildProcess } from 'node:child_process'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { foldersUp, inStep } from '../../../runtime/index.js'
import { pathIn } from './file-system.js'
import { Mirror } from './mirror.js'
import { isWithin, type Overlay, stampOf } from './overlay.js'
import { unwrapped, wrap } from './wrap.js'

// The build gives `import` a stand-in for the modules that it loads late, and these must be the real ones.
const nodeRequire = createRequire(import.meta.url)
const childProcess: typeof import('node:child_process') = nodeRequire('node:child_process')
const threads: typeof import('node:worker_threads') = nodeRequire('node:worker_threads')

/** A run does not write its scripts, so a change to one is somebody's edit. */
const SCRIPT = /\.([cm]?[jt]s|[jt]sx|py|sh|r|rb|pl|sql)$/i

/** What a step's process or thread is given, for as long as it runs. */
interface Launch {
  /** Points the frozen paths in a word of its command at what was deployed. */
  redirect<T>(word: T): T
  /** Call it once it has ended. */
  end(): void
}

function noteUnseenWrite(overlay: Overlay, file: string, writer: string): void {
  overlay.noteWrite(file)

  const name = path.relative(overlay.layout.root, file)
  console.error(`warning: ${name} changed while ${writer} ran, so it counts as written by the run, and is not frozen`)
}

function launch(overlay: Overlay, words: readonly unknown[]): Launch {
  const { files, named } = overlay.layout
  const frozen = files.filter((file) => overlay.isFrozen(file))

  const escaped = named.map((place) => place.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  const mention = new RegExp(`(?<![\\w.-])(?:${escaped.join('|')})(?![\\w.-])`, 'g')
  const isMentioned = words.some((word) => typeof word === 'string' && word.search(mention) >= 0)
  const mirror = isMentioned && frozen.some((file) => overlay.differs(file)) ? new Mirror(overlay, frozen) : undefined

  const around = frozen.flatMap((file) => foldersUp(path.dirname(file)))
  const folders = [...new Set(around)].filter((folder) => named.some((each) => isWithin(folder, each)))
  const watched = [...frozen.filter((file) => !SCRIPT.test(file)), ...folders]
  const stamps = new Map(watched.map((place) => [place, stampOf(place)]))

  return {
    redirect: <T>(word: T) =>
      mirror && typeof word === 'string' ? (word.replace(mention, (place) => mirror.pathOf(place)) as T) : word,

    end: () =>
      unwrapped(() => {
        for (const [place, stamp] of stamps) {
          if (stampOf(place) === stamp) continue

          if (folders.includes(place)) overlay.noteNewEntry(place)
          else if (overlay.isFrozen(place)) noteUnseenWrite(overlay, place, 'a child process')
        }

        mirror?.close()
      }),
  }
}

function wrapChildProcesses(overlay: Overlay): void {
  // Every function that starts a child without waiting for it comes here.
  wrap(childProcess.ChildProcess.prototype, 'spawn', (args, proceed, child) => {
    if (!inStep()) return proceed()

    const options = args[0] as { file: string; args: string[] }
    const { redirect, end } = unwrapped(() => launch(overlay, [options.file, ...options.args]))
    args[0] = { ...options, file: redirect(options.file), args: options.args.map(redirect) }

    // One that could not be started closes, and never exits.
    onFirst(child as ChildProcess, ['exit', 'close'], end)
    return proceed()
  })

  for (const name of ['spawnSync', 'execFileSync', 'execSync']) {
    wrap(childProcess, name, (args, proceed) => {
      if (!inStep()) return proceed()

      const { redirect, end } = unwrapped(() => launch(overlay, args.flat()))
      for (const [index, each] of args.entries())
        args[index] = Array.isArray(each) ? each.map(redirect) : redirect(each)

      try {
        return proceed()
      } finally {
        end()
      }
    })
  }
}

function onFirst(emitter: NodeJS.EventEmitter, events: readonly string[], listener: () => void): void {
  const once = () => {
    for (const event of events) emitter.off(event, once)
    listener()
  }

  for (const event of events) emitter.on(event, once)
}

function wrapThreads(overlay: Overlay): void {
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [file, ...rest], subclass) {
      const given = pathIn(file)
      if (given === undefined || !inStep() || !overlay.isFrozen(given))
        return Reflect.construct(Worker, [file, ...rest], subclass)

      const { redirect, end } = unwrapped(() => launch(overlay, [given]))
      return Reflect.construct(Worker, [redirect(given), ...rest], subclass).once('exit', end)
    },
  })
}

/** An addon may write at any time, so a file is looked at as it is about to be read. */
function wrapAddons(overlay: Overlay): void {
  const hasChanged = (file: string) =>
    (fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) > performance.timeOrigin

  wrap(process, 'dlopen', (_, proceed) => {
    overlay.beforeRead = (file) => {
      if (inStep() && !SCRIPT.test(file) && hasChanged(file)) noteUnseenWrite(overlay, file, 'a native addon')
    }

    return proceed()
  })
}

/** Gives what a step starts the frozen files that its command names, and notes what it writes. */
export function wrapProcesses(overlay: Overlay): void {
  wrapChildProcesses(overlay)
  wrapThreads(overlay)
  wrapAddons(overlay)
}
