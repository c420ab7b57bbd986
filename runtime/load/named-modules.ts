// Finds the local modules that code may load by name as it runs: a thread's file, or what fits a computed `import()`.
// Their text is kept with the bundle, and compiled when a step asks for it. One that is missed is read from the disk.
import fs from 'node:fs'
import path from 'node:path'
import type { BuildScope } from './bundle-plugin.js'
import { CODE_FILE, COMPUTED_IMPORT, STARTS_SCRIPTS, TYPESCRIPT } from './module-files.js'
import { watchFile } from './watch-plugin.js'
import type { Watched } from './watched.js'

const WHOLE_NAME = /(?<!\b(?:from|import)\s*\(?\s*)(['"`])([^'"`$\n]+\.[cm]?[jt]sx?)\1/g
const PARTIAL_NAME = /(\b(?:import|require)\s*\(\s*)?(['"`])(\.\.?\/[^'"`$\n]*)(?:\2\s*\+|\$\{)(.*)/g
const JOINED = /(?<=dirname\s*,\s*)(['"])[^'"\n]*\1(\s*,\s*\1[^'"\n]*\1)+/g
const WRITE = /\b(?:write|append|copy)File(?:Sync)?\s*\(\s*([\w$]*)/g

/** `modules` are kept. `scripts` are plain JavaScript, and kept only where they turn out to import TypeScript. */
export function namedModules({ root, sources, watched }: BuildScope): { modules: string[]; scripts: string[] } {
  const own = [...sources].filter(([file]) => CODE_FILE.test(file) && !file.split(path.sep).includes('node_modules'))
  const isComputed = own.some(([, text]) => COMPUTED_IMPORT.test(text))
  if (!isComputed && !own.some(([, text]) => STARTS_SCRIPTS.test(text))) return { modules: [], scripts: [] }

  const whole: string[] = []
  const fitting: string[] = []
  const written: string[] = []

  for (const [file, source] of own) {
    const text = source.replace(JOINED, (parts) => parts.replace(/['"]\s*,\s*['"]/g, '/'))
    const folder = path.dirname(file)
    const placesOf = (name: string) => [...new Set([folder, root])].map((base) => path.resolve(base, name))

    for (const [, , name = ''] of text.matchAll(WHOLE_NAME))
      whole.push(...placesOf(name).flatMap((place) => watchFile(watched, place) ?? []))

    for (const [, call, , start = '', rest = ''] of isComputed ? text.matchAll(PARTIAL_NAME) : []) {
      const wanted = !call ? TYPESCRIPT : /\.json\b/.test(rest) ? /\.json$/ : CODE_FILE
      fitting.push(...filesStarting(watched, folder, start).filter((each) => wanted.test(each)))
    }

    written.push(...namesWrittenIn(text).flatMap(placesOf))
  }

  // What the run writes must be read from the disk, or it would get the last run's.
  const kept = (files: string[]) =>
    [...new Set(files)].filter((file) => !sources.has(file) && !written.some((start) => file.startsWith(start)))

  return {
    modules: kept([...fitting, ...whole.filter((file) => TYPESCRIPT.test(file))]),
    scripts: kept(whole.filter((file) => CODE_FILE.test(file) && !TYPESCRIPT.test(file))),
  }
}

/** The files whose path starts so. Below a folder that holds the source itself lies the whole project, and is left. */
function filesStarting(watched: Watched, from: string, start: string): string[] {
  const cut = start.lastIndexOf('/') + 1
  const top = path.resolve(from, start.slice(0, cut))
  const isDeep = path.relative(top, from).startsWith('..')

  const filesIn = (folder: string, prefix: string): string[] => {
    if (!watched.add('list', folder)) return []

    return fs
      .readdirSync(folder, { withFileTypes: true })
      .filter(({ name }) => name.startsWith(prefix) && !/^\.|^node_modules$|\.(d|test|spec)\.\w+$/.test(name))
      .flatMap((entry) => {
        const place = path.join(folder, entry.name)
        return !entry.isDirectory() ? [place] : isDeep ? filesIn(place, '') : []
      })
  }

  return filesIn(top, start.slice(cut))
}

/** How the paths start that a source writes to: in the call itself, or where its variable is set. */
function namesWrittenIn(text: string): string[] {
  return [...text.matchAll(WRITE)].flatMap((call) => {
    const variable = call[1]!.replaceAll('$', '\\$')
    const assigned = variable && new RegExp(`\\b${variable}\\s*=.*`).exec(text)?.[0]

    const line = assigned || text.slice(call.index).split('\n', 1)[0]!
    return /['"`]([^'"`$]+)/.exec(line)?.[1] ?? []
  })
}
