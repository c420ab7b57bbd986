// Small questions about a syntax tree.
import type { AnyNode, Class, MethodDefinition, PropertyDefinition } from 'acorn'

/** A class, declared or as an expression. */
export type ClassNode = AnyNode & Class

/** A method, accessor or field. */
export type Member = MethodDefinition | PropertyDefinition

/** Whether a value of a tree is a node. */
export function isNode(value: unknown): value is AnyNode {
  return typeof (value as AnyNode | null)?.type === 'string'
}

/** Visits a node and all below it, but for the children of one for which `visit` answers `false`. */
export function walk(node: AnyNode, visit: (node: AnyNode, parent?: AnyNode) => unknown, parent?: AnyNode): void {
  if (visit(node, parent) === false) return

  for (const value of Object.values(node)) {
    if (isNode(value)) walk(value, visit, node)
    else if (Array.isArray(value)) for (const each of value) if (isNode(each)) walk(each, visit, node)
  }
}

/** Whether a node is a class. */
export function isClass(node: AnyNode): node is ClassNode {
  return node.type === 'ClassDeclaration' || node.type === 'ClassExpression'
}

/** Whether a node is a function of any form. */
export function isFunction(node: AnyNode): node is Extract<AnyNode, { params: unknown }> {
  return 'params' in node
}

/** The expressions after each `@` of a class or a member. */
export function decoratorsOf(node: AnyNode): AnyNode[] {
  return (node as { decorators?: AnyNode[] }).decorators ?? []
}

/** The value of a plain string. */
export function textOf(node: AnyNode | null | undefined): string | undefined {
  if (node?.type === 'TemplateLiteral' && node.expressions.length === 0)
    return node.quasis[0]!.value.cooked ?? undefined

  return node?.type === 'Literal' && typeof node.value === 'string' ? node.value : undefined
}

/** The name in `a.name`, `{ name: … }` or a class's member, where it can be told without running anything. */
export function keyOf(node: AnyNode): string | undefined {
  if (!('computed' in node)) return undefined

  const key = node.type === 'MemberExpression' ? node.property : node.key
  if (key.type === 'PrivateIdentifier') return `#${key.name}`
  return !node.computed && key.type === 'Identifier' ? key.name : textOf(key)
}

/** The last name of `name` or `a.b.name`. */
export function lastNameOf(node: AnyNode | null | undefined): string | undefined {
  return node?.type === 'Identifier' ? node.name : node ? keyOf(node) : undefined
}

/** The `a` of `a.b().c`. */
export function rootOf(node: AnyNode): AnyNode {
  if (node.type === 'MemberExpression') return rootOf(node.object)
  if (node.type === 'CallExpression') return rootOf(node.callee)

  return node.type === 'ChainExpression' ? rootOf(node.expression) : node
}

/** What a declaration gives its name: a variable's initial value, or the function or class itself. */
export function declaredValueOf(node: AnyNode): AnyNode | undefined {
  if (node.type !== 'VariableDeclarator') return node

  return node.id.type === 'Identifier' ? (node.init ?? undefined) : undefined
}

/** The expression that a function does nothing but return. */
export function returnedBy(node: AnyNode): AnyNode | undefined {
  if (!isFunction(node)) return undefined
  if (node.body.type !== 'BlockStatement') return node.body

  const [first] = node.body.body
  return first?.type === 'ReturnStatement' ? (first.argument ?? undefined) : undefined
}

/** The members of a class that have a name. */
export function membersOf(node: ClassNode): Member[] {
  return node.body.body.filter((member): member is Member => keyOf(member) !== undefined)
}

/** Whether a member has `@step`. */
export function isStep(member: AnyNode): boolean {
  return decoratorsOf(member).some((each) => lastNameOf(each.type === 'CallExpression' ? each.callee : each) === 'step')
}
