// Finds the flow's class and its bases. A step reaches these member by member, and any other class as a whole.

import type { AnyNode } from 'acorn'
import { ENTRY_POINT } from '../load/entry-points.js'
import type { Code, Sources } from './sources.js'
import { type ClassNode, isClass, isStep, keyOf, lastNameOf, type Member, membersOf, walk } from './syntax.js'

/** A member of one of the flow's classes. */
export type FlowMember = Code & { node: Member; owner: ClassNode }

/** The classes of one flow, as far as the sources have them. */
export class FlowClasses {
  /** What the flow's file exports as the flow. */
  readonly roots: Code[]
  /** Each before its base. */
  readonly classes = new Map<AnyNode, Code & { node: ClassNode }>()
  readonly members: FlowMember[]
  /** Whether one of them extends a class of a package, which may call any member. */
  hasHiddenBase = false
  readonly #seen = new Set<AnyNode>()

  constructor(
    readonly sources: Sources,
    file: string,
    flowName: string,
  ) {
    this.roots = this.#exportedBy(file, flowName)
    for (const root of this.roots) this.#search(root)

    this.members = [...this.classes.values()].flatMap(({ module, node: owner }) =>
      membersOf(owner).map((node) => ({ module, node, owner })),
    )
  }

  /** What `this.name` may be: each member of that name but for methods that a subclass overrides. */
  named(name: string): FlowMember[] {
    const all = this.members.filter(({ node }) => keyOf(node) === name)
    const canHide = ({ node }: FlowMember) =>
      node.type === 'MethodDefinition' && !node.static && !/^(#|constructor$)/.test(name)

    return all.filter(
      (member) => !canHide(member) || !all.some((other) => canHide(other) && this.#extends(other.owner, member.owner)),
    )
  }

  /** What `super.name` may be, in a member of `owner`. */
  inherited(name: string, owner: AnyNode | undefined): FlowMember[] {
    const others = this.members.filter((member) => keyOf(member.node) === name && member.owner !== owner)
    return others.filter((member) => !owner || !this.#extends(member.owner, owner))
  }

  #exportedBy(file: string, flowName: string): Code[] {
    const module = this.sources.modules.get(file)
    if (!module) return []

    const exported = (name: string) =>
      (this.sources.exported(module, name) ?? []).filter((each): each is Code => !!each.node)
    const isTheFlow = ({ node }: Code) => 'id' in node && lastNameOf(node.id) === flowName
    const named = [...module.exports.keys()].flatMap(exported).filter(isTheFlow)

    return (
      [named, exported('default')].find(({ length }) => length > 0) ?? module.parts.map((node) => ({ module, node }))
    )
  }

  /** Follows names and calls, since a class may come from a factory or a mixin. */
  #search({ module, node: start }: Code): void {
    if (this.#seen.has(start)) return
    this.#seen.add(start)

    walk(start, (node) => {
      if (isClass(node)) {
        if (this.#isFlow({ module, node })) this.#add({ module, node })
        return false
      }

      const targets = this.sources.resolve({ module, node })
      for (const target of targets) if (target.node) this.#search(target)
      return targets.length === 0
    })
  }

  #add(code: Code & { node: ClassNode }): void {
    if (this.classes.has(code.node)) return
    this.classes.set(code.node, code)

    const base = { module: code.module, node: code.node.superClass! }
    walk(base.node, (node) => {
      const targets = this.sources.resolve({ module: code.module, node })
      this.hasHiddenBase ||= targets.some((target) => !target.node && !ENTRY_POINT.test(target.specifier))
    })

    const plain = this.#baseOf(code)
    if (plain?.node.superClass) this.#add(plain)
    else this.#search(base)
  }

  #isFlow(code: Code & { node: ClassNode }, depth = 0): boolean {
    const { module, node } = code
    if (!node.superClass || depth > 100) return false
    if (node.body.body.some(isStep) || this.roots.some((root) => this.sources.follow(root).node === node)) return true

    const base = this.#baseOf(code)
    if (base) return this.#isFlow(base, depth + 1)

    const isMixin =
      module.variableOf(node.superClass)?.defs[0]?.type === 'Parameter' || node.superClass.type === 'CallExpression'
    return isMixin || this.sources.apiNameOf({ module, node: node.superClass }) === 'FlowSpec'
  }

  #baseOf({ module, node }: Code & { node: ClassNode }): (Code & { node: ClassNode }) | undefined {
    const base = node.superClass && this.sources.follow({ module, node: node.superClass })
    return base && isClass(base.node) ? { module: base.module, node: base.node } : undefined
  }

  /** Only where plain names lead from one to the other. */
  #extends(subclass: AnyNode, base: AnyNode): boolean {
    const line = new Set([subclass])

    for (const each of line) {
      const next = this.classes.has(each) ? this.#baseOf(this.classes.get(each)!) : undefined
      if (next) line.add(next.node)
    }

    return subclass !== base && line.has(base)
  }
}
