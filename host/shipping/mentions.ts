// Finds what code names outside itself. For imports it reads esbuild's output, which has no types and few comments, and in which
// a plain string has double quotes.
import path from 'node:path'
import { transform } from 'esbuild'
import { findNamedFiles } from '../../runtime/fingerprint/named-files.js'
import { Sources } from '../../runtime/fingerprint/sources.js'

/** What one source file names. */
export interface Mentions {
  /** What it imports with an `import` statement or `require`. */
  imports: string[]
  /** What it finds as it runs: with `import()`, `import.meta.resolve` or `createRequire`. */
  lateImports: string[]
  /** Whether it works out the name of a module as it runs. */
  hasComputedImport: boolean
  /** Files and folders, from its own folder. Not that folder or one above it, a parameter's default, or what it writes. */
  paths: string[]
}

const TEXT = String.raw`"(?:[^"\\\n]|\\.)*"`
const pattern = (source: string) => new RegExp(source, 'gm')

const IMPORT = pattern(String.raw`(?:\bfrom |(?:^|;)import |require\d*\(|\$i\$\w+ *\()(${TEXT})`)
const LATE_IMPORT = pattern(
  String.raw`(?:\bimport|[rR]equire\d*(?:\.resolve|\([^()]*\))?|\.meta\.resolve)\(\s*(${TEXT})`,
)
const COMPUTED_IMPORT = /\bimport\(\s*(?![\s"]|`\.|\/\*)/

/** The files that may name others. */
export const CODE_FILE = /\.([cm]?[jt]s|[jt]sx)$/

const found = (code: string, by: RegExp) => Array.from(code.matchAll(by), ([, text = '']) => text)

function stringsIn(code: string, by: RegExp): string[] {
  return found(code, by).flatMap((literal) => {
    try {
      return [JSON.parse(literal)]
    } catch {
      // An escape such as \x00, which no name has.
      return []
    }
  })
}

/** What compiled code imports as it loads. In a bundle that includes `import()`, which is named `$i$…` there. */
export function importsOf(code: string): string[] {
  return stringsIn(code, IMPORT)
}

/** Reads a source file. One that does not compile is data, and names nothing. */
export async function mentionsOf(file: string, text: string): Promise<Mentions> {
  const loader = /\.[cm]?ts$/.test(file) ? 'ts' : 'tsx'
  const { code } = await transform(text, { loader, charset: 'utf8' }).catch(() => ({ code: '' }))

  const own = path.resolve(file)
  const sources = await Sources.read([{ sources: { [path.basename(own)]: text }, code: '' }])
  const { read } = findNamedFiles(sources, path.dirname(own))

  return {
    imports: importsOf(code),
    lateImports: stringsIn(code, LATE_IMPORT),
    hasComputedImport: COMPUTED_IMPORT.test(code),
    paths: [...new Set([...read.values()].flat())].map((place) => path.relative(path.dirname(own), place)),
  }
}
