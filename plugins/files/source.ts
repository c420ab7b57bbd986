import fs from 'node:fs'
import { TapflowError } from '../../runtime/index.js'
import type { FileSource } from './types.js'

const READ_BYTES = 2 ** 20

/** The bytes of whatever `put` was given. */
export async function* chunksOf(name: string, source: FileSource): AsyncIterable<Uint8Array> {
  for await (const piece of piecesOf(name, source)) {
    if (typeof piece === 'string') yield Buffer.from(piece)
    else if (ArrayBuffer.isView(piece)) yield Buffer.from(piece.buffer, piece.byteOffset, piece.byteLength)
    else throw badSource(name, 'its stream gave something that is neither text nor bytes')
  }
}

/** The size of a source that is a file on disk. Whatever is wrong with it shows when it is read. */
export async function sizeOf(source: FileSource): Promise<number | undefined> {
  const { path, [Symbol.asyncIterator]: isStream } = Object(source)
  const stats = typeof path === 'string' && !isStream ? await fs.promises.stat(path).catch(() => undefined) : undefined

  return stats?.isFile() ? stats.size : undefined
}

function piecesOf(name: string, source: FileSource): Iterable<unknown> | AsyncIterable<unknown> {
  if (typeof source === 'string' || ArrayBuffer.isView(source)) return [source]

  if (typeof source === 'object' && source !== null) {
    // A file's read stream has a `path` too.
    if (Symbol.asyncIterator in source) return source
    if (typeof source.path === 'string') return readFile(name, source.path)
  }

  throw badSource(name, 'it was given neither text, bytes, a stream nor { path }')
}

async function* readFile(name: string, path: string): AsyncIterable<Buffer> {
  try {
    yield* fs.createReadStream(path, { highWaterMark: READ_BYTES })
  } catch (error) {
    throw new TapflowError('bad-file-source', `cannot store the file "${name}": ${(error as Error).message}`, {
      where: path,
      hint: 'Give the path of a file that this step can read.',
    })
  }
}

function badSource(name: string, why: string): TapflowError {
  return new TapflowError('bad-file-source', `cannot store the file "${name}": ${why}`, {
    hint: 'Turn other values into text first, with JSON.stringify perhaps, or keep them as artifacts.',
  })
}
