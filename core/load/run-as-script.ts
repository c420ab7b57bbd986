// Node takes longer to start its loader of ES modules than to run a small flow, and most bundles need nothing of it.
import fs from 'node:fs'
import Module from 'node:module'

/** Starts a bundle that has no `import` statement. */
export const SCRIPT_MARK = '/* imports nothing */'

const DEFAULT_EXPORT = /\nexport \{\n {2}([\w$]+) as default\n\};\n/y

interface Compilable {
  _compile(code: string, file: string): unknown
}

/** Each module is kept for another reason too: Node forgets its source map along with it. */
const evaluated = new Map<string, { module: Compilable; result: unknown }>()

/** The default export of a bundle, evaluated once. It is `undefined` where the bundle needs `import()`. */
export function runAsScript(file: string, url: string): unknown {
  if (evaluated.has(url)) return evaluated.get(url)!.result

  const code = fs.readFileSync(file, 'utf8')
  DEFAULT_EXPORT.lastIndex = code.lastIndexOf('\nexport {\n')
  const exported = code.startsWith(SCRIPT_MARK) ? DEFAULT_EXPORT.exec(code) : null
  if (!exported) return undefined

  // Only the first line and the last change, so the source map stays true.
  const body = code.slice(0, exported.index).replace('import.meta.url', () => JSON.stringify(url))
  const comments = code.slice(DEFAULT_EXPORT.lastIndex)
  const script = `'use strict'; module = exports = undefined; {${body}\nreturn ${exported[1]} }\n${comments}`

  const module = new Module(file) as unknown as Compilable
  evaluated.set(url, { module, result: compile(module, url, script, comments) })
  return evaluated.get(url)!.result
}

/**
 * Where Node finds a source map, it measures each line of the code, which takes longer than compiling that. Only a
 * report of coverage needs those lengths. So Node otherwise learns of the map from the comment alone.
 */
function compile(module: Compilable, url: string, script: string, mapComment: string): unknown {
  if (process.env.NODE_V8_COVERAGE) return module._compile(script, url)

  module._compile(mapComment, url)
  process.setSourceMapsEnabled(false)

  try {
    return module._compile(script, url)
  } finally {
    process.setSourceMapsEnabled(true)
  }
}
