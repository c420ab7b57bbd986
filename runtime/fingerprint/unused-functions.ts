import type { AnyNode } from 'acorn'
import type { Code, Sources } from './sources.js'
import { declaredValueOf, isFunction, textOf, walk } from './syntax.js'

/** The top-level functions that nothing in the sources leads to. A module that nothing imports may be used whole. */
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

  for (const module of sources.modules.values()) {
    if (sources.modules.size === 1 || sources.deferred.has(module.file)) use({ module, node: module.program })
  }

  for (const { module, node: start } of used) {
    walk(start, (node) => {
      const specifier = textOf(module.loadedBy(node))
      const targets = specifier ? sources.imported(module, { specifier, name: '*' }) : sources.resolve({ module, node })

      for (const target of targets) if (target.node) use(target as Code)
    })
  }

  return new Set(unused.keys())
}
