// Finds a top-level variable that passes a value from one step to another, which works only while they share a worker.
import type { AnyNode } from 'acorn'
import type { Reference } from 'eslint-scope'
import type { SourceModule } from './source-module.js'
import { isStep, keyOf, walk } from './syntax.js'

/** A variable that `writer` assigns, and `reader` only reads. */
export interface SharedVariable {
  name: string
  writer: string
  reader: string
}

/** The first such variable of a flow's file, if there is one. */
export function findSharedVariable(module: SourceModule): SharedVariable | undefined {
  const members: AnyNode[] = []
  walk(module.program, (node) => void (/^(Method|Property)Definition$/.test(node.type) && members.push(node)))

  const steps = members.filter(isStep).map((node) => ({ node, reached: reachedFrom(node, members, module) }))
  const within = (pieces: ReadonlySet<AnyNode>) => (reference: Reference) =>
    [...module.around(reference.identifier as AnyNode)].some((each) => pieces.has(each))

  for (const { name, defs, references } of module.scope.variables) {
    const declaration = defs[0]?.parent as AnyNode | undefined
    if (declaration?.type !== 'VariableDeclaration' || !['let', 'var'].includes(declaration.kind)) continue

    const writes = references.filter((reference) => reference.isWrite() && !reference.init)
    const reads = references.filter((reference) => reference.isReadOnly())

    const writer = steps.find(({ node }) => writes.some(within(new Set([node]))))
    const reader = steps.find(({ node, reached }) => {
      const own = reads.filter(within(reached))
      const isPlain = (reference: Reference) => !isOptional(reference.identifier as AnyNode, module)

      return node !== writer?.node && !writes.some(within(reached)) && own.some(isPlain)
    })

    if (writer && reader) return { name, writer: keyOf(writer.node)!, reader: keyOf(reader.node)! }
  }

  return undefined
}

function isOptional(node: AnyNode, module: SourceModule): boolean {
  const parent = module.parentOf(node)
  if (parent?.type === 'MemberExpression') return parent.object === node && parent.optional

  return parent?.type === 'CallExpression' && parent.callee === node && parent.optional
}

/** A step's body, with the functions and members of this file that it uses. */
function reachedFrom(step: AnyNode, members: AnyNode[], module: SourceModule): Set<AnyNode> {
  const reached = new Set([(step as { value: AnyNode }).value])

  for (const piece of reached) {
    walk(piece, (node) => {
      const isOwn = node.type === 'MemberExpression' && /^(ThisExpression|Super)$/.test(node.object.type)
      for (const member of isOwn ? members : [])
        if (keyOf(member) === keyOf(node) && !isStep(member)) reached.add(member)

      for (const definition of module.isTopLevel(node) ? module.variableOf(node)!.defs : []) {
        const declared = definition.node as AnyNode
        if (declared.type !== 'VariableDeclarator') {
          if (![...module.around(step)].includes(declared)) reached.add(declared)
        } else walk(declared, (each) => void ('params' in each && reached.add(each)))
      }
    })
  }

  return reached
}
