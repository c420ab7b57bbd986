import fs from 'node:fs'
import path from 'node:path'
import { codeOf, decodeText, isTapflowError, messageOf, shownPath, TapflowError } from '../../../runtime/index.js'
import { parseJson } from './json.js'
import { checkDataSize } from './rules.js'
import { parseToml } from './toml.js'
import { parseYaml } from './yaml.js'

/** A format that `parseData` reads. */
type DataFormat = 'json' | 'toml' | 'yaml'

const CHUNK_BYTES = 2 ** 16

/** The format of each file extension. */
const DATA_FORMATS: ReadonlyMap<string, DataFormat> = new Map([
  ['.json', 'json'],
  ['.jsonc', 'json'],
  ['.toml', 'toml'],
  ['.yaml', 'yaml'],
  ['.yml', 'yaml'],
])

/**
 * Reads JSON (with comments and trailing commas), TOML or YAML. Whole numbers past 2^53 become BigInt, and an empty
 * text is `{}`. Errors give `where:line:column`.
 */
export function parseData(text: string, format: DataFormat, where: string): unknown {
  checkDataSize(text.length, where)

  const parse = { json: parseJson, toml: parseToml, yaml: parseYaml }[format]
  return parse({ text: text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n'), where })
}

/** The text of a file of at most 16 MiB, in any encoding that `decodeText` knows. */
export function readDataText(file: string): string {
  const where = shownPath(file)
  const chunks: Buffer[] = []
  let fd: number | undefined

  try {
    fd = fs.openSync(file, 'r')

    // A pipe has no size to ask for, so the bytes are counted as they come.
    for (let total = 0; ; ) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES)
      const count = fs.readSync(fd, chunk)
      if (count === 0) return decodeText(Buffer.concat(chunks))

      total += count
      checkDataSize(total, where)
      chunks.push(chunk.subarray(0, count))
    }
  } catch (error) {
    if (isTapflowError(error)) throw error
    if (codeOf(error) === 'ENOENT') throw new TapflowError('no-file', `there is no file ${where}`)

    throw new TapflowError('unreadable-file', `the file cannot be read: ${messageOf(error)}`, { where })
  } finally {
    if (fd !== undefined) fs.closeSync(fd)
  }
}

/** Reads a file with `parseData`. Its extension tells the format, in any letter case. */
export function readDataFile(file: string): unknown {
  const format = DATA_FORMATS.get(path.extname(file).toLowerCase())
  if (format) return parseData(readDataText(file), format, shownPath(file))

  throw new TapflowError('unknown-format', "the file's extension does not tell its format", {
    where: shownPath(file),
    hint: `End its name in one of: ${[...DATA_FORMATS.keys()].join(', ')}.`,
  })
}
