// Which configs a step cannot have read. A module holds each as a plain value, so only the sources can tell.
import type { Reach } from './reach.js'
import { textOf, walk } from './syntax.js'

/** Those that are declared by name, and only in top-level code that is out of reach. */
export function configsOutOf(reach: Reach): string[] {
  const { sources } = reach.whole
  const inReach = new Set<string>()
  const declared = new Set<string>()
  // A decorator gets them all as `configs`, and a plugin may do anything with one.
  let isInDoubt = reach.mentions('configs')

  for (const module of sources.modules.values()) {
    walk(module.program, (node) => {
      if (node.type !== 'CallExpression') return

      const called = sources.apiNameOf({ module, node: node.callee })
      const name = textOf(node.arguments[0])
      isInDoubt ||= called === 'definePlugin' || (called === 'config' && name === undefined)
      if (called !== 'config' || name === undefined) return

      declared.add(name)
      if (reach.has(module.partOf(node)!)) inReach.add(name)
    })
  }

  return isInDoubt ? [] : [...declared].filter((name) => !inReach.has(name))
}
