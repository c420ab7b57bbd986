// What a step cannot have read of the values that modules declare by name, as in `const x = declare('name')`. A module
// holds each as a plain value, so only the sources can tell.
import type { Reach } from './reach.js'
import { textOf, walk } from './syntax.js'

/** By the export of tapflow that declares them: the names that only top-level code out of reach declares. */
export function declarationsOutOf(reach: Reach): Record<string, string[]> {
  const { sources } = reach.whole
  const calls: { called: string; name: string | undefined; isReached: boolean }[] = []

  for (const module of sources.modules.values()) {
    walk(module.program, (node) => {
      if (node.type !== 'CallExpression') return

      const called = sources.apiNameOf({ module, node: node.callee })
      if (called) calls.push({ called, name: textOf(node.arguments[0]), isReached: reach.has(module.partOf(node)!) })
    })
  }

  // A decorator gets them all as `configs`, and a plugin may do anything with one.
  if (reach.mentions('configs') || calls.some(({ called }) => called === 'definePlugin')) return {}

  const unread: Record<string, string[]> = {}

  for (const { called, name } of calls) {
    const isInDoubt = calls.some(
      (other) => other.called === called && (other.name === undefined || (other.name === name && other.isReached)),
    )
    if (!isInDoubt) unread[called] = [...(unread[called] ?? []), name!]
  }

  return unread
}
