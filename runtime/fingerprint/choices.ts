// The few values that an expression may have, where the code lists them.
import type { AnyNode } from 'acorn'
import type { Code, Sources } from './sources.js'
import { isFunction } from './syntax.js'

/** The arms of `a ? b : c`, the items behind `list[key]`, or those of a list that a variable goes through. */
export function choicesOf({ module, node }: Code, sources: Sources): Code[] {
  if (node.type === 'ConditionalExpression') {
    return [node.consequent, node.alternate].flatMap((arm) =>
      arm.type === 'ConditionalExpression' ? choicesOf({ module, node: arm }, sources) : { module, node: arm },
    )
  }

  const list = node.type === 'MemberExpression' ? node.object : listBehind({ module, node })
  return list ? itemsOf(sources.follow({ module, node: list })) : []
}

/** The `list` of `for (const name of list)` and of `list.map((name) => …)`. */
function listBehind({ module, node }: Code): AnyNode | undefined {
  const variable = module.variableOf(node)
  const declared = variable?.defs[0]?.node as AnyNode | undefined
  if (!declared) return undefined

  const [, parent, outer] = module.around(declared)
  if (outer?.type === 'ForOfStatement' && outer.left === parent) return outer.right

  const isItem = isFunction(declared) && declared.params[0] === variable!.identifiers[0]
  return isItem && parent?.type === 'CallExpression' && parent.callee.type === 'MemberExpression'
    ? parent.callee.object
    : undefined
}

function itemsOf({ module, node }: Code): Code[] {
  if (node.type === 'ArrayExpression') return node.elements.flatMap((item) => (item ? { module, node: item } : []))
  if (node.type !== 'ObjectExpression') return []

  return node.properties.flatMap((each) => (each.type === 'Property' ? { module, node: each.value } : []))
}
