import { expandVariables } from './alias.js'
import type { Catalog, Found } from './catalog.js'
import type { Setting } from './lock.js'
import { type Request, wantsAnything } from './stored.js'

/** The request, with the variables in its name or pathspec read. */
export function expanded(request: Request): Request {
  const { name, pathspec } = request
  if (name !== undefined) return { ...request, name: expandVariables(name) }

  return pathspec === undefined ? request : { ...request, pathspec: expandVariables(pathspec) }
}

/** The named environment that a request starts from, as the name stands now. */
export async function sourceOf(
  { name, pathspec }: Request,
  catalog: Catalog,
  env?: NodeJS.ProcessEnv,
): Promise<Found | undefined> {
  if (name !== undefined) return catalog.byAlias(name, env)

  return pathspec === undefined ? undefined : catalog.byPathspec(pathspec, env)
}

/** The environment that a request gets: its source, with its own packages on top. */
export async function extend(
  source: Found | undefined,
  { wanted }: Request,
  catalog: Catalog,
  setting: Setting,
  { fresh = false } = {},
): Promise<Found> {
  if (source && !wantsAnything(wanted)) return source

  return catalog.resolve(wanted, setting, { base: source?.lock, fresh })
}
