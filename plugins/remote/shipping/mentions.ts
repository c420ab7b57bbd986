// Finds what code names outside itself. For imports it reads esbuild's output, which has no types and few comments, and in which
// a plain string has double quotes.

import path from 'node:path'
import { transform } from 'esbuild'
import { type BundleSources, filesNamedIn } from '../../../runtime/backend.js'

/** What one source file imports. */
interface Mentions {
  /** What it imports with an `import` statement or `require`. */
  imports: string[]
  /** What it finds as it runs: with `import()`, `import.meta.resolve` or `createRequire`. */
  lateImports: string[]
  /** Whether it works out the name of a module as it runs. */
  hasComputedImport: boolean
}

/** The full paths that a source names. */
export interface Places {
  /** Not its own folder or one above it, a parameter's default, or what the code writes. */
  read: string[]
  /** What it writes, makes or removes. */
  changed: string[]
}

const TEXT = String.raw`"(?:[^"\\\n]|\\.)*"`
const pattern = (source: string) => new RegExp(source, 'gm')

const IMPORT = pattern(String.raw`(?:\bfrom |(?:^|;)import |require\d*\(|\$i\$\w+ *\()(${TEXT})`)
const LATE_IMPORT = pattern(
  String.raw`(?:\bimport|[rR]equire\d*(?:\.resolve|\([^()]*\))?|\.meta\.resolve)\(\s*(${TEXT})`,
)
const COMPUTED_IMPORT = /\bimport\(\s*(?![\s"]|`\.|\/\*)/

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

  return {
    imports: importsOf(code),
    lateImports: stringsIn(code, LATE_IMPORT),
    hasComputedImport: COMPUTED_IMPORT.test(code),
  }
}

/** What each source of some bundles names, by its full path. They are read together, as one may build on another's path. */
export async function placesIn(root: string, bundles: readonly BundleSources[]): Promise<Map<string, Places>> {
  const bySource = await filesNamedIn(bundles, root)
  return new Map([...bySource].map(([name, places]) => [path.resolve(root, name), places]))
}

/** The same for a script that no bundle has. */
export async function placesInScript(file: string, text: string): Promise<Places> {
  const [places] = (
    await placesIn(path.dirname(file), [{ sources: { [path.basename(file)]: text }, code: '' }])
  ).values()
  return places!
}
