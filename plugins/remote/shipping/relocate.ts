import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { isPlainObject, type Plan } from '../../../runtime/index.js'

/** Points the options that hold the path or the URL of a shipped file at its copy under another root. */
export function relocate(plan: Plan, root: string): void {
  const { shipped } = plan
  if (!shipped) return

  const urlOf = (file: string) => pathToFileURL(file).href
  const moves = shipped.named.flatMap((name) => {
    const [from, to] = [path.resolve(shipped.from, name), path.resolve(root, name)]
    return [[from, to] as const, [urlOf(from), urlOf(to)] as const]
  })

  const moved = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(moved)
    if (isPlainObject(value)) return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, moved(each)]))
    if (typeof value !== 'string') return value

    const move = moves.find(([from]) => value.startsWith(from) && /^([\\/]|$)/.test(value.slice(from.length)))
    return move ? move[1] + value.slice(move[0].length) : value
  }

  for (const use of [...plan.plugins, ...plan.decorators, ...plan.steps.flatMap(({ decorators }) => decorators)]) {
    use.options = moved(use.options) as typeof use.options
  }
  shipped.from = root
}

/** Points a default that names a file at the project, where it is not in the workspace: it was not shipped. */
export function outOfWorkspace(value: unknown, workspace: string, project: string): unknown {
  const moved = (each: unknown) => outOfWorkspace(each, workspace, project)

  if (Array.isArray(value)) return value.map(moved)
  if (isPlainObject(value)) return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, moved(each)]))
  if (value instanceof URL) return new URL(moved(value.href) as string)
  if (typeof value !== 'string') return value

  if (value.startsWith(`${pathToFileURL(workspace).href}/`)) {
    return pathToFileURL(moved(fileURLToPath(value)) as string).href
  }

  const isMissing = value.startsWith(workspace + path.sep) && !fs.existsSync(value)
  return isMissing ? project + value.slice(workspace.length) : value
}
