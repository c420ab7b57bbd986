import type { AnyNode } from 'acorn'
import type { Code, Sources } from './sources.js'
import { declaredValueOf, isFunction, textOf, walk } from './syntax.js'

/** The top-level functions that nothing in the sources leads to. The exports of a module on its own may all be used. */
export function unusedFunctions(sources: Sources): Set<AnyNode> {
  const unused = new Map<AnyNode, Code>()
  const used: Code[] = []

  const use = ({ module, node }: Code) => {
    for (const part of node.type === 'Program' ? module.parts : [node]) {
      if (unused.has(part)) used.push(unused.get(part)!)
      unused.delete(part)
    }
  }

  for (const module of sources.modules.values()) {
    for (const node of module.parts) {
      if (isFunction(declaredValueOf(node) ?? node)) unused.set(node, { module, node })
      else used.push({ module, node })
    }
  }

  const [only, other] = sources.modules.values()
  if (only && !other) use({ module: only, node: only.program })

  for (const { module, node: start } of used) {
    walk(start, (node) => {
      const specifier = textOf(module.loadedBy(node))
      const targets = specifier ? sources.imported(module, { specifier, name: '*' }) : sources.resolve({ module, node })

      for (const target of targets) if (target.node) use(target as Code)
    })
  }

  return new Set(unused.keys())
}
