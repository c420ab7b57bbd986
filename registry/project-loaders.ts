import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import type { Loader, PublicExplorer } from 'cosmiconfig'
import { messageOf, TapflowError } from '../core/errors.js'
import { CodeLoader } from '../runtime/load/code-loader.js'
import { decodeText } from '../runtime/text/decode.js'
import { shownPath } from '../runtime/text/shown-path.js'
import { SOURCE_EXTENSIONS } from './flow-file.js'
import { settingsInManifest } from './project-file.js'
import { PARSERS, type Parser, parseAnyFormat } from './project-formats.js'
import { checkSettings, type Settings } from './project-settings.js'

const MAX_MIB = 16

async function defaultExportOf(file: string, root: string): Promise<unknown> {
  // A loader of its own keeps the project file out of the run's code package.
  const loader = new CodeLoader(root)
  const exported = (await loader.load(loader.entryOf(file))).default as Record<string, unknown> | undefined
  if (exported !== undefined) return exported?.__esModule ? exported.default : exported

  throw new TapflowError('bad-project-file', 'the file has no default export', {
    where: shownPath(file),
    hint: 'Write its settings as `export default { … }`.',
  })
}

/** cosmiconfig would read a file of any size, and knows no encoding but UTF-8. */
function readText(file: string, where: string): string {
  try {
    if (fs.statSync(file).size <= MAX_MIB * 2 ** 20) return decodeText(fs.readFileSync(file)).replace(/\r\n?/g, '\n')
  } catch (error) {
    throw new TapflowError('unreadable-file', `the file cannot be read: ${messageOf(error)}`, { where })
  }

  throw new TapflowError('data-too-large', `the data is larger than ${MAX_MIB} MiB`, {
    where,
    hint: 'Keep only settings here, and read large data inside a step.',
  })
}

/** Reads and checks one project file, or one that it extends. */
export async function readSettings(file: string, root: string): Promise<Settings> {
  const where = shownPath(file)
  const text = readText(file, where)

  const parserOf = (extension: string): Parser => {
    const parser = PARSERS[extension.toLowerCase()]
    if (parser) return parser

    throw new TapflowError('unknown-format', "the file's extension does not tell its format", {
      where,
      hint: `End its name in one of: ${Object.keys(PARSERS).join(', ')}.`,
    })
  }

  // Each result is boxed, or cosmiconfig would follow a key `$import`, whose paths nobody checks.
  const boxed =
    (read: () => unknown): Loader =>
    async () => ({ data: await read() })
  const loaders = {
    ...Object.fromEntries(SOURCE_EXTENSIONS.map((extension) => [extension, boxed(() => defaultExportOf(file, root))])),
    noExt: boxed(() => parseAnyFormat(text, where)),
    default: boxed(() => parserOf(path.extname(file))(text, where)),
  }

  // `cosmiconfig()` first looks for settings of its own: it runs any .config/config.js in the working folder, and
  // fails on a package.json with a byte-order mark. Its explorer does neither. The version is pinned for this path.
  const { Explorer } = createRequire(import.meta.url)('cosmiconfig/dist/Explorer.js')
  const explorer: PublicExplorer = new Explorer({
    loaders,
    searchPlaces: [],
    packageProp: 'data',
    transform: (found: unknown) => found,
  })
  const config = (await explorer.load(file))?.config

  const isManifest = path.parse(file).name === 'package'
  return checkSettings((isManifest ? settingsInManifest(config?.tapflow) : config?.data) ?? {}, where)
}
