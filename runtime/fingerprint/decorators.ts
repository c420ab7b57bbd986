// Which decorators count for a step, and which code stands behind them.

import type { AnyNode } from 'acorn'
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import { definitionsNamed } from '../../core/extensions/definition.js'
import { isPlainObject } from '../../core/freeze.js'
import type { StepDecoratorSpec } from '../../core/hooks/step-decorator.js'
import type { Plan, PlannedStep, PlannedUse } from '../../core/plan/plan.js'
import { foldName } from '../../core/text/names.js'
import { ENTRY_POINT } from '../load/entry-points.js'
import type { Code, Sources } from './sources.js'
import { decoratorsOf, isStep, keyOf, lastNameOf, returnedBy, textOf, walk } from './syntax.js'

/** A decorator that can change its step's result. */
interface CountedUse {
  use: PlannedUse
  /** Of its options. */
  digest: string
  /** Whether they hold a function or an instance, which only the source can tell about. */
  hasCode: boolean
}

/** A step's decorators, less those that say that they leave its result alone. */
export function countedUses(plan: Plan, { decorators }: PlannedStep): CountedUse[] {
  return decorators.flatMap((use) => {
    // A plan from before this was recorded has only the word of today's definition.
    const [builtIn] = use.module === 'tapflow' ? definitionsNamed(use.kind, use.name) : []
    const declared = (builtIn?.spec as StepDecoratorSpec | undefined)?.affectsResult
    const known = definitionsNamed(use.kind, use.name).at(-1)?.spec as StepDecoratorSpec | undefined
    const recorded = plan.dependencies ? plan.dependencies.affectsResult?.[use.name] : known?.affectsResult
    const affects = declared ?? recorded ?? true

    const isCounted = (key: string) => affects === true || (affects !== false && affects.includes(key))
    const options = Object.entries(use.options).filter(([key, value]) => value !== undefined && isCounted(key))
    if (affects !== true && options.length === 0) return []

    let hasCode = false
    const plain = (value: unknown): unknown => {
      if (Array.isArray(value)) return value.map(plain)
      if (!isPlainObject(value)) return value
      if (!Object.hasOwn(value, '~live'))
        return Object.entries(value).map(([key, each]) => ({ key, value: plain(each) }))

      hasCode = true
      return 'code'
    }

    const digest = fingerprintOf(options.sort(([left], [right]) => (left < right ? -1 : 1)).map(plain)).slice(0, 22)
    return [{ use, digest, hasCode }]
  })
}

/** The top-level code that defines a decorator: the whole module, where its name is not in plain sight. */
export function definitionOf({ name, module: file }: PlannedUse, sources: Sources): Code[] {
  const module =
    sources.modules.get(file) ??
    [...sources.modules.values()].find((each) => each.file.endsWith(`node_modules/${file}`))
  if (!module) return []

  const parts = new Set<AnyNode>()
  walk(module.program, (node) => {
    if (node.type === 'Property' && keyOf(node) === 'name' && textOf(node.value) === name)
      parts.add(module.partOf(node)!)
  })

  return [...(parts.size > 0 ? parts : [module.program])].map((node) => ({ module, node }))
}

/** The calls that may have given a decorator its options, but for those on steps other than `own`. */
export function callsOf(use: PlannedUse, own: ReadonlySet<AnyNode>, sources: Sources): Code[] {
  const definitions = new Set(definitionOf(use, sources).map(({ node }) => node))
  const calls: Code[] = []

  for (const module of sources.modules.values()) {
    walk(module.program, (node, parent) => {
      if (node.type !== 'CallExpression') return

      const targets = sources.resolve({ module, node: node.callee })
      const names = [lastNameOf(node.callee), ...targets.map((target) => (target.node ? undefined : target.name))]
      const isPackaged = targets.some((target) => !target.node && use.module.startsWith(`${target.specifier}/`))
      const isIt = isPackaged || names.some((name) => foldName(name ?? '') === foldName(use.name))
      if (!isIt && !targets.some((target) => definitions.has(target.node!))) return

      if (!decoratorsOf(parent!).includes(node)) calls.push({ module, node: module.partOf(node)! })
      else if (own.has(parent!) || !isStep(parent!)) calls.push({ module, node })
    })
  }

  return calls
}

/** Whether what follows an `@` is one of tapflow's extensions. The plan tells what became of those. */
export function isExtension(code: Code, plan: Plan, sources: Sources, depth = 0): boolean {
  const { module, node } = sources.follow(code)
  const inner = node.type === 'CallExpression' ? node.callee : returnedBy(node)
  if (inner) return depth < 20 && isExtension({ module, node: inner }, plan, sources, depth + 1)

  const [target] = sources.resolve({ module, node })
  if (!target || target.node) return false

  const uses = [...plan.decorators, ...plan.steps.flatMap(({ decorators, lost }) => [...decorators, ...lost])]
  const names = [target.name, lastNameOf(node) ?? ''].map(foldName)
  return ENTRY_POINT.test(target.specifier) || uses.some(({ name }) => names.includes(foldName(name)))
}
