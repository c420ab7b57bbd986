// A file's name, and the path that it has in the store.
import { runFolder, TapflowError } from '../../runtime/index.js'

const MAX_PART_BYTES = 255
// S3 allows 1,024 for the whole key.
const MAX_PATH_BYTES = 600

// What some file system refuses or reads as something else. Other characters stay, so that tools see the same name.
const UNSAFE = /[\p{Cc}%\\:*?"<>|\ufffe\uffff]|[. ]$/gu

const percentEncoded = (char: string) => Buffer.from(char).toString('hex').replace(/../g, '%$&')

/** Where a run keeps its files, and the marks that say which task wrote which. */
export function foldersOf(flowName: string, runId: string): { files: string; writers: string } {
  const folder = runFolder(flowName, runId)
  return { files: `${folder}/files`, writers: `${folder}/file-writers` }
}

/** A name's path below the run's files. Refuses what cannot be a name. */
export function pathOf(name: string): string {
  const problem = problemWith(name)
  if (!problem) return escaped(name)

  const shown = typeof name === 'string' ? JSON.stringify(name.slice(0, 80)) : `a value of type ${typeof name}`
  throw new TapflowError('bad-file-name', `${shown} cannot be the name of a file: ${problem}`, {
    hint: 'Give a path inside the run\'s own folder, such as "parts/1.csv".',
  })
}

/** Whether a file could have this name. */
export function isName(name: string): boolean {
  return problemWith(name) === undefined
}

/** The name that a path was made from. */
export function nameOf(path: string): string {
  return path.replace(/(%[\da-f]{2})+/g, (codes) => Buffer.from(codes.replaceAll('%', ''), 'hex').toString())
}

function escaped(name: string): string {
  return name
    .split('/')
    .map((part) => part.replace(UNSAFE, percentEncoded))
    .join('/')
}

function problemWith(name: string): string | undefined {
  if (typeof name !== 'string' || /\p{Cs}/u.test(name)) return 'it is not text'
  if (name.split('/').some((part) => ['', '.', '..'].includes(part))) return 'a part of it is empty, "." or ".."'

  const path = escaped(name)
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) return `it is over ${MAX_PATH_BYTES} bytes`
  if (path.split('/').some((part) => Buffer.byteLength(part) > MAX_PART_BYTES))
    return `a part of it is over ${MAX_PART_BYTES} bytes`

  return undefined
}
