import { formatError, TapflowError } from '../../runtime/index.js'
import type { Collected } from './collect.js'

interface Request {
  namespace: string | null
  dryRun: boolean
  json: boolean
  hasRule: boolean
}

const MAX_NAMED = 20
const UNITS = ['B', 'kB', 'MB', 'GB', 'TB']

/** Prints what a collection did. One that met damage ends with exit code 1. */
export function showCollected(collected: Collected, request: Request): void {
  const { namespace, dryRun, json } = request
  console.log(
    json ? JSON.stringify({ dryRun, namespace, ...collected }, null, 2) : linesOf(collected, request).join('\n'),
  )
  if (collected.problems.length === 0) return

  const error = new TapflowError('damaged-store', 'no blob was removed, since what some runs need cannot be read', {
    hint: [...collected.problems, 'Restore those files from a backup, or remove those runs too.'].join('\n  '),
  })

  console.error(formatError(error))
  process.exitCode = 1
}

function linesOf({ runs, spared, blobs, bytes, postponedBlobs }: Collected, { namespace, dryRun, hasRule }: Request) {
  const verb = dryRun ? 'Would remove' : 'Removed'
  const lines = [`${verb} ${counted(runs.length, 'run')} and ${counted(blobs, 'blob')}: ${sizeText(bytes)}.`]
  const pathspecs = runs.map(({ pathspec }) => pathspec)

  if (runs.length > 0) lines.push(`  ${listed(pathspecs)}`)
  if (spared.length > 0) lines.push(`Still needed, by a running run or a plugin: ${listed(spared)}`)
  if (postponedBlobs > 0) lines.push(`Left ${counted(postponedBlobs, 'recent blob')} that a running run may need.`)

  if (!hasRule) lines.push('To remove runs, give --older-than or --keep-last.')
  else if (namespace !== null) lines.push(`Only runs in ${namespace} were considered. --all-namespaces takes in all.`)

  return lines
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

function listed(pathspecs: readonly string[]): string {
  const more = pathspecs.length - MAX_NAMED

  return pathspecs.slice(0, MAX_NAMED).join(', ') + (more > 0 ? ` and ${more} more, which --json lists` : '')
}

function sizeText(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log10(bytes || 1) / 3))

  return `${Number((bytes / 1000 ** power).toFixed(1))} ${UNITS[power]}`
}
