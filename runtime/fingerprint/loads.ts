// Finds where code loads a module that no import names: a thread, a forked process, `import()` of a computed name.
import path from 'node:path'
import type { AnyNode } from 'acorn'
import { packageNameOf } from '../load/packages.js'
import type { PathValues } from './path-values.js'
import type { Code } from './sources.js'
import { keyOf, lastNameOf, textOf, walk } from './syntax.js'

/** What such a place may load. Paths are from the root. */
export interface Load {
  /** Where the whole name is known. */
  files: string[]
  /** Where only its start is. `.` is the whole project. */
  folders: string[]
  /** The package that the name starts with. */
  inPackage?: string | undefined
  /** Whether it starts a thread or a process. */
  isScript: boolean
}

/** Each function that starts a script, with its module. */
const STARTERS = new Map([
  ['Worker', 'worker_threads'],
  ['fork', 'child_process'],
])

function scriptOf({ module, node }: Code): AnyNode | undefined {
  if (node.type !== 'CallExpression' && node.type !== 'NewExpression') return undefined

  const builtIn = STARTERS.get(module.importOf(node.callee)?.name ?? lastNameOf(node.callee) ?? '')
  if (!builtIn) return undefined

  const [script, options] = node.arguments
  if (options?.type === 'ObjectExpression' && options.properties.some((each) => keyOf(each) === 'eval'))
    return undefined

  let isImported = false
  walk(module.program, (each) => {
    isImported ||= textOf(each)?.replace(/^node:/, '') === builtIn
  })

  return isImported ? script : undefined
}

const leftmostOf = (node: AnyNode): AnyNode => (node.type === 'BinaryExpression' ? leftmostOf(node.left) : node)

/** The `./a/` of `'./a/' + name`. The bundle has each file that starts so. */
export function relativeStartOf(argument: AnyNode): string | undefined {
  const first = leftmostOf(argument)
  const start = first.type === 'TemplateLiteral' ? first.quasis[0]!.value.cooked : textOf(first)

  return start?.startsWith('.') ? start : undefined
}

/** What a node loads, unless the bundler has followed that. */
export function loadAt(code: Code, values: PathValues): Load | undefined {
  const { module, node } = code
  const { root } = values
  const imported = module.loadedBy(node)
  if (imported && (textOf(imported) !== undefined || relativeStartOf(imported))) return undefined

  const argument = imported ?? scriptOf(code)
  if (!argument) return undefined

  // A bare path starts at the working folder, which is likely one of these.
  const { text, isOpen, isAnchored } = values.of({ module, node: argument })
  const bases = [root, path.resolve(root, module.file, '..')]
  const places = bases
    .map((base) => path.resolve(base, isOpen ? path.dirname(`${text}_`) : text))
    .filter((place) => isAnchored || !path.isAbsolute(text) || place.startsWith(root))
    .map((place) => path.relative(root, place) || '.')

  return {
    files: isOpen ? [] : [...new Set(places)],
    folders: isOpen ? [...new Set(places)] : [],
    inPackage: imported && (!isOpen || text.includes('/')) ? packageNameOf(text) : undefined,
    isScript: !imported,
  }
}
