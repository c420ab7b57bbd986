// What the code at a frame does with the value of its call. It reads the script as V8 has it, since a test runner
// compiles files in memory.
import { type AnyNode, type CallExpression, type NewExpression, parse } from 'acorn'
import type { Frame } from './call-stack.js'
import { openSession } from './closures.js'

/** How a call stands in the code around it. */
export interface CallUse {
  /** It is inside the operand of `void`. */
  isVoided: boolean
  /** It is inside the operand of `await`, or among the arguments of `race`, `any` or `all`. */
  isAwaited: boolean
  /** `await` gets its very value, or that of a `pipe`, `on` or `end` around it. */
  isOperand: boolean
  /** Its function hands the value on to its caller. */
  isReturned: boolean
  /** It is a `new`. */
  isNew: boolean
  /** Where its first argument is a function, such as a promise's executor: the parameters that it uses. */
  parameters: string[] | undefined
  /** The text of each argument that is a function. */
  callbacks: string[]
}

interface Script {
  text: string
  tree: AnyNode
}

const scripts = new Map<string, Script | undefined>()
const uses = new Map<string, CallUse | undefined>()

/** There is no answer where the frame is not at a call, or its script cannot be read. */
export function useOf(frame: Frame): CallUse | undefined {
  const hash = frame.getScriptHash()
  const position = frame.getPosition()
  const key = `${hash}:${position}`

  if (!scripts.has(hash)) scripts.set(hash, readScript(hash))
  if (!uses.has(key)) uses.set(key, scripts.get(hash) && useAt(scripts.get(hash)!, position))
  return uses.get(key)
}

function readScript(hash: string): Script | undefined {
  const text = process.features.inspector ? sourceOf(hash) : ''

  for (const sourceType of ['script', 'module'] as const) {
    try {
      return { text, tree: parse(text, { ecmaVersion: 'latest', sourceType, allowReturnOutsideFunction: true }) }
    } catch {
      // V8 does not say which of the two it is.
    }
  }

  return undefined
}

function sourceOf(hash: string): string {
  const session = openSession()
  let scriptId = ''
  let text = ''

  session.on('Debugger.scriptParsed', ({ params }) => {
    if (params.hash === hash) scriptId = params.scriptId
  })
  session.post('Debugger.enable')
  session.post('Debugger.getScriptSource', { scriptId }, (_, answer) => {
    text = answer?.scriptSource ?? ''
  })
  session.disconnect()

  return text
}

/** The nodes that hold a position, innermost first. */
function nodesAround(node: AnyNode, position: number): AnyNode[] {
  const children = Object.values(node).flat() as (AnyNode | null)[]
  const child = children.find((each) => each?.type && each.start <= position && position < each.end)

  return child ? [...nodesAround(child, position), node] : [node]
}

function isFunction({ type }: AnyNode): boolean {
  return type.includes('Function')
}

function useAt({ text, tree }: Script, position: number): CallUse | undefined {
  const around = nodesAround(tree, position)
  const owner = around.find(isFunction)
  const inOwner = owner ? around.slice(0, around.indexOf(owner)) : around

  const at = inOwner.findIndex(({ type }) => type === 'CallExpression' || type === 'NewExpression')
  if (at < 0) return undefined

  const call = inOwner[at] as CallExpression | NewExpression
  const outer = inOwner.slice(at + 1)
  const [first] = call.arguments
  const textOf = ({ start, end }: AnyNode) => text.slice(start, end)
  const rest = text.slice(call.end, owner?.end)
  const names = outer.flatMap(targetsOf).map(textOf)
  const used = first && 'params' in first ? new Set(textOf(first.body).match(/[\w$]+/g)) : undefined

  const isCombinator = (node: AnyNode) =>
    node.type === 'CallExpression' &&
    position > node.callee.end &&
    /^Promise\.(race|any|all)$/.test(textOf(node.callee))

  const operand = outer.find((node) => node.type === 'AwaitExpression')?.argument
  const isStreamCall = operand?.type === 'CallExpression' && /\.(pipe|on|end)$/.test(textOf(operand.callee))

  return {
    isOperand: operand === call || isStreamCall,
    isVoided:
      outer.some((node) => node.type === 'UnaryExpression' && node.operator === 'void') ||
      isNamedAfter('void', names, rest),
    isAwaited: outer.some((node) => node.type === 'AwaitExpression' || isCombinator(node)),
    isReturned: owner !== undefined && (isReturned(outer) || isNamedAfter('return', names, rest)),
    isNew: call.type === 'NewExpression',
    parameters:
      first && 'params' in first
        ? first.params.map(textOf).filter((name) => used!.has(name) || /\W/.test(name))
        : undefined,
    callbacks: call.arguments.filter(isFunction).map(textOf),
  }
}

/** An arrow's expression has no block around it. */
function isReturned(outer: AnyNode[]): boolean {
  return outer.at(-1)?.type !== 'BlockStatement' || outer.some(({ type }) => type === 'ReturnStatement')
}

/** The variable or property that a node gives a value to, if any. */
function targetsOf(node: AnyNode): AnyNode[] {
  if (node.type === 'VariableDeclarator') return [node.id]
  return node.type === 'AssignmentExpression' ? [node.left] : []
}

/** Whether one of these names follows the keyword in `rest`, the text of the function after the call. */
function isNamedAfter(keyword: string, names: string[], rest: string): boolean {
  const paths = Array.from(rest.matchAll(new RegExp(`\\b${keyword}\\s+([\\w$#.]+)`, 'g')), ([, path]) => `${path}.`)
  return names.some((name) => paths.some((path) => path.startsWith(`${name}.`)))
}
