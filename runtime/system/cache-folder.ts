import os from 'node:os'
import path from 'node:path'

/** The user's cache: `TAPFLOW_CACHE`, or else `tapflow` in `XDG_CACHE_HOME` or `~/.cache`. */
export function cacheFolder(): string {
  const { TAPFLOW_CACHE, XDG_CACHE_HOME } = process.env

  return path.resolve(TAPFLOW_CACHE || path.join(XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tapflow'))
}
