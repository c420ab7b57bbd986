// What a step's syntax tree says, in whichever way a compiler or a minifier has written it.
import type { AnyNode, CallExpression } from 'acorn'

/** What stands for the flow at some place in a step. */
interface Scope {
  hasThis: boolean
  /** Variables such as `self` in `const self = this`. */
  aliases: ReadonlySet<string>
}

/** The nodes directly inside a node. */
export function childrenOf(node: AnyNode): AnyNode[] {
  return Object.values(node)
    .flat()
    .filter((child) => typeof child?.type === 'string')
}

/** The value of a literal. Minifiers write `true` as `!0`, and text in backticks. */
export function literalOf(node: AnyNode): unknown {
  if (node.type === 'Literal') return node.value
  if (node.type === 'TemplateLiteral' && node.expressions.length === 0) return node.quasis[0]?.value.cooked
  if (node.type !== 'UnaryExpression' || node.argument.type !== 'Literal') return undefined
  if (node.operator === '!') return !node.argument.value

  return node.operator === '-' ? -Number(node.argument.value) : undefined
}

/** The name of a property, where it can be told without running anything. */
export function keyOf(node: AnyNode, computed: boolean): string | undefined {
  if (!computed && node.type === 'Identifier') return node.name

  const value = literalOf(node)
  return value === undefined ? undefined : String(value)
}

/** The `name` of `this.name`. */
export function memberOfThis(node: AnyNode): string | undefined {
  if (node.type !== 'MemberExpression' || node.object.type !== 'ThisExpression') return undefined

  return keyOf(node.property, node.computed)
}

function namesBoundBy(pattern: AnyNode): string[] {
  if (pattern.type === 'Identifier') return [pattern.name]
  if (pattern.type === 'AssignmentPattern') return namesBoundBy(pattern.left)

  return pattern.type === 'Property' ? namesBoundBy(pattern.value) : childrenOf(pattern).flatMap(namesBoundBy)
}

function scopeInside(node: AnyNode, parent: AnyNode | undefined, outer: Scope): Scope {
  // These have a `this` of their own. A generator handed to a call is how compilers write an async method.
  const isFunction = node.type === 'FunctionExpression' || node.type === 'FunctionDeclaration'
  const rebinds = node.type === 'ClassBody' || (isFunction && !(node.generator && parent?.type === 'CallExpression'))
  const hasThis = outer.hasThis && !rebinds

  // Minifiers use one name for many variables, so an alias ends where its name is declared anew.
  const aliases = new Set(outer.aliases)
  const parameters = 'params' in node ? node.params : node.type === 'CatchClause' && node.param ? [node.param] : []
  for (const name of parameters.flatMap(namesBoundBy)) aliases.delete(name)

  const declarations = childrenOf(node).flatMap((child) => {
    // A `var` in the head of a loop lasts beyond it.
    const head = child.type === 'ForStatement' ? child.init : undefined
    if (head?.type === 'VariableDeclaration' && head.kind === 'var') return head.declarations

    return child.type === 'VariableDeclaration' ? child.declarations : []
  })

  for (const { id, init } of declarations) {
    if (hasThis && id.type === 'Identifier' && init?.type === 'ThisExpression') aliases.add(id.name)
    else for (const name of namesBoundBy(id)) aliases.delete(name)
  }

  return { hasThis, aliases }
}

/** Each `this.next(…)` in a method's body. In the tree, `self.name` becomes `this.name` where `self` is an alias. */
export function nextCallsIn(body: AnyNode): CallExpression[] {
  const calls: CallExpression[] = []
  const onFlow = new Set<AnyNode>()

  const visit = (node: AnyNode, parent: AnyNode | undefined, outer: Scope) => {
    const scope = scopeInside(node, parent, outer)
    for (const child of childrenOf(node)) visit(child, node, scope)

    if (node.type === 'CallExpression' && onFlow.has(node.callee) && memberOfThis(node.callee) === 'next')
      calls.push(node)
    if (node.type !== 'MemberExpression') return

    const { object } = node
    const isAlias = object.type === 'Identifier' && scope.aliases.has(object.name)
    if (isAlias) node.object = { type: 'ThisExpression', start: object.start, end: object.end }
    if (isAlias || (scope.hasThis && object.type === 'ThisExpression')) onFlow.add(node)
  }

  visit(body, undefined, { hasThis: true, aliases: new Set() })
  return calls.sort((left, right) => left.start - right.start)
}

/** Where a method's body first uses `super.name`. */
export function superUseIn(node: AnyNode, name: string): AnyNode | undefined {
  if (node.type === 'ClassBody') return undefined

  if (node.type === 'MemberExpression') {
    const { object } = node
    const key = keyOf(node.property, node.computed)
    if (object.type === 'Super' && key === name) return node

    // For an old target, esbuild writes get(Class.prototype, this, 'name').call(this).
    const [, self, wanted] = key === 'call' && object.type === 'CallExpression' ? object.arguments : []
    if (self?.type === 'ThisExpression' && wanted && literalOf(wanted) === name) return node
  }

  return childrenOf(node)
    .map((child) => superUseIn(child, name))
    .find(Boolean)
}
