// Finds the files that code plainly writes. What it misses is noticed as the run writes it.
import path from 'node:path'
import { type AnyNode, type CallExpression, type NewExpression, parse } from 'acorn'
import { transform } from 'esbuild'

/** Stands in a path for what is known only at run time. No path has it. */
const UNKNOWN = '\0'

/** Which arguments each function writes. */
const WRITERS: [name: RegExp, written: number[]][] = [
  [/^(writeFile|appendFile|createWriteStream|truncate|unlink|rm|rmdir|mkdir)(Sync)?$/, [0]],
  [/^(copyFile|cp)(Sync)?$/, [1]],
  [/^rename(Sync)?$/, [0, 1]],
]

/** The names that a block or a function declares, each with its value where it is a plain `const`. */
type Scope = { values: Map<string, AnyNode | undefined>; outer: Scope | undefined }

const isNode = (value: unknown): value is AnyNode => typeof (value as AnyNode | null)?.type === 'string'
const childrenOf = (node: AnyNode) => Object.values(node).flat().filter(isNode)

function namesIn(pattern: AnyNode): string[] {
  return pattern.type === 'Identifier' ? [pattern.name] : childrenOf(pattern).flatMap(namesIn)
}

function scopeOf(node: AnyNode, outer: Scope | undefined): Scope {
  const values: Scope['values'] = new Map()
  for (const name of 'params' in node ? node.params.flatMap(namesIn) : []) values.set(name, undefined)

  for (const child of childrenOf(node)) {
    const statement = child.type === 'ExportNamedDeclaration' ? child.declaration : child
    if (statement?.type !== 'VariableDeclaration') continue

    for (const { id, init } of statement.declarations) {
      const value = id.type === 'Identifier' && statement.kind === 'const' ? init : undefined
      for (const name of namesIn(id)) values.set(name, value ?? undefined)
    }
  }

  return values.size === 0 && outer ? outer : { values, outer }
}

function calledName({ callee }: CallExpression | NewExpression): string {
  const name = callee.type === 'MemberExpression' ? callee.property : callee
  return name.type === 'Identifier' ? name.name : ''
}

/** The path that an expression in `file` gives. A URL counts as its path. */
function pathOf(node: AnyNode | undefined, scope: Scope, file: string, depth = 0): string {
  if (!node || depth > 50) return UNKNOWN
  const of = (inner: AnyNode | undefined, within = scope) => pathOf(inner, within, file, depth + 1)

  if (node.type === 'Literal') return typeof node.value === 'string' ? node.value : UNKNOWN
  if (node.type === 'BinaryExpression') return of(node.left) + of(node.right)

  if (node.type === 'TemplateLiteral') {
    return node.quasis
      .map(({ value, tail }, index) => value.cooked + (tail ? '' : of(node.expressions[index])))
      .join('')
  }

  if (node.type === 'MemberExpression' && node.object.type === 'MetaProperty') {
    return namesIn(node.property)[0] === 'dirname' ? path.dirname(file) : file
  }

  if (node.type === 'Identifier') {
    for (let each: Scope | undefined = scope; each; each = each.outer) {
      if (each.values.has(node.name)) return of(each.values.get(node.name), each)
    }

    return node.name === '__dirname' ? path.dirname(file) : UNKNOWN
  }

  if (node.type !== 'CallExpression' && node.type !== 'NewExpression') return UNKNOWN

  const name = calledName(node)
  const [first = UNKNOWN, ...rest] = node.arguments.map((argument) => of(argument))

  if (name === 'join' || name === 'resolve') return path.join(first, ...rest)
  if (name === 'fileURLToPath') return first
  if (name === 'dirname') return path.dirname(first)

  return name === 'URL' && rest[0] ? path.join(path.dirname(`${rest[0]}.`), first) : UNKNOWN
}

function writtenArguments(call: CallExpression): number[] {
  const name = calledName(call)
  const [, flags] = call.arguments
  if (/^open(Sync)?$/.test(name))
    return flags?.type === 'Literal' && /^(r\+|[wa]x?\+?)$/.test(String(flags.value)) ? [0] : []

  return WRITERS.find(([pattern]) => pattern.test(name))?.[1] ?? []
}

/** The full path of each file that a source writes, or of its folder where the name is worked out at run time. */
export async function writtenBy(file: string, text: string): Promise<string[]> {
  if (!/import\.meta|__dirname/.test(text)) return []

  const loader = /\.[cm]?ts$/.test(file) ? 'ts' : 'tsx'
  const tree = await transform(text, { loader, target: 'node20' })
    .then(({ code }) => parse(code, { ecmaVersion: 'latest', sourceType: 'module' }))
    .catch(() => undefined)
  const written: string[] = []

  const visit = (node: AnyNode, outer: Scope | undefined) => {
    const scope = scopeOf(node, outer)

    if (node.type === 'CallExpression') {
      for (const index of writtenArguments(node)) {
        const [known = '', unknown] = pathOf(node.arguments[index], scope, file).split(UNKNOWN)
        if (path.isAbsolute(known))
          written.push(path.resolve(unknown === undefined ? known : path.dirname(`${known}.`)))
      }
    }

    for (const child of childrenOf(node)) visit(child, scope)
  }

  if (tree) visit(tree, undefined)
  return written
}
