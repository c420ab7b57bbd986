// Walks from a step to all that it can reach.

import { isBuiltin } from 'node:module'
import path from 'node:path'
import type { AnyNode } from 'acorn'
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import { FLOW_MEMBERS } from '../../core/flow/flow-spec.js'
import type { Plan } from '../../core/plan/plan.js'
import { memberLabel } from '../../core/plan/step-fingerprint.js'
import { ENTRY_POINT } from '../load/entry-points.js'
import { CODE_FILE } from '../load/module-files.js'
import { packageNameOf } from '../load/packages.js'
import { isExtension } from './decorators.js'
import { FlowClasses, type FlowMember } from './flow-classes.js'
import { findNamedFiles } from './named-files.js'
import { PathValues } from './path-values.js'
import { SideEffects } from './side-effects.js'
import type { SourceModule } from './source-module.js'
import type { Code, Sources, Target } from './sources.js'
import { Summary } from './summary.js'
import { decoratorsOf, isClass, isStep, keyOf, lastNameOf } from './syntax.js'

const VARIABLE_NAME = /^[A-Za-z]\w+$/

/** What the walks through one flow share. */
export class FlowCode {
  readonly flow: FlowClasses
  readonly effects: SideEffects
  readonly #files: ReadonlyMap<AnyNode, string[]>
  readonly #paths: PathValues
  readonly #summaries = new Map<AnyNode, Summary>()

  constructor(
    readonly plan: Plan,
    readonly sources: Sources,
  ) {
    this.flow = new FlowClasses(sources, plan.file, plan.flowName)
    this.effects = new SideEffects(sources)
    this.#files = findNamedFiles(sources, plan.root).read
    this.#paths = new PathValues(sources, plan.root)
  }

  summaryOf(code: Code): Summary {
    if (!this.#summaries.has(code.node))
      this.#summaries.set(code.node, new Summary(code, this.flow, this.#files, this.#paths))
    return this.#summaries.get(code.node)!
  }

  /** A bare field says nothing, and a parameter's value is the run's own. */
  givesValue({ node }: FlowMember): boolean {
    if (node.type !== 'PropertyDefinition') return true

    return !!node.value && (node.static || !this.plan.parameters.some(({ name }) => name === keyOf(node)))
  }

  /** The decorators that are not tapflow's, and so may wrap what they stand on. */
  foreignDecorators({ module, node }: Code): Code[] {
    const all = decoratorsOf(node).map((each) => ({ module, node: each }))
    return all.filter((each) => !isExtension(each, this.plan, this.sources))
  }
}

/** All that some code reaches. */
export class Reach {
  /** The digests of the pieces, by what a person would call each. */
  readonly code = new Map<string, string>()
  /** Each with the folder that imports it, from the root. */
  readonly packages: [name: string, folder: string][] = []
  /** From the root. */
  readonly files = new Set<string>()
  /** From the root: those from which it may load any module. */
  readonly folders = new Set<string>()
  readonly #places = new Map<AnyNode, number>()
  readonly #waiting: Code[] = []
  /** Each piece's digest, and the places of those that it refers to. No file's name is in it, so a file may move. */
  readonly #shape: unknown[] = []
  readonly #summaries: Summary[] = []
  /** Those that are loaded by the time that the code has run. */
  readonly #modules = new Set<SourceModule>()

  constructor(readonly whole: FlowCode) {}

  /** A digest of all the pieces, and of how they hang together. */
  get digest(): string {
    return fingerprintOf(JSON.stringify(this.#shape))
  }

  /** Where the environment is handed on whole, as to a schema, any word that looks like a variable may be one. */
  get variables(): string[] {
    const isOpen = this.#summaries.some(({ usesWholeEnv }) => usesWholeEnv)
    const likely = isOpen
      ? this.#summaries.flatMap(({ words }) => [...words].filter((word) => VARIABLE_NAME.test(word)))
      : []

    return [...new Set([...likely, ...this.#summaries.flatMap(({ variables }) => [...variables])])].sort()
  }

  get assignedVariables(): string[] {
    return [...new Set(this.#summaries.flatMap(({ assignedVariables }) => [...assignedVariables]))].sort()
  }

  /** Whether a piece of code has been reached. */
  has(node: AnyNode): boolean {
    return this.#places.has(node)
  }

  /** Whether the code has a property or a string of this name. */
  mentions(word: string): boolean {
    return this.#summaries.some(({ words }) => words.has(word))
  }

  /** Adds what every task runs first: the making of the flow, and what modules do to the process as they load. */
  addGroundwork(): void {
    const { flow } = this.whole
    const unnamed = [...flow.classes.values()].flatMap(({ module, node }) =>
      node.body.body.filter((member) => keyOf(member) === undefined).map((member) => ({ module, node: member })),
    )

    this.add([
      ...flow.roots,
      ...[...flow.classes.values()].flatMap((each) => this.whole.foreignDecorators(each)),
      ...flow.named('constructor'),
      ...unnamed,
    ])
    this.#addLoading()
  }

  /** Adds the modules that the code so far may load by name: as a thread, as a process or with a computed import. */
  addModulesLoadedByName(): void {
    const added = new Set<SourceModule>()

    for (;;) {
      const modules = [...new Set(this.#loadedByName())].filter((module) => !added.has(module))
      if (modules.length === 0) return

      for (const module of modules) added.add(module)
      for (const module of modules) this.#modules.add(module)
      this.add(modules.map((module) => ({ module, node: module.program })))
      this.#addLoading()
    }
  }

  *#loadedByName(): Iterable<SourceModule> {
    const { sources, plan } = this.whole
    const mentioned = this.#summaries.flatMap(({ words, code }) =>
      [...words]
        .filter((word) => CODE_FILE.test(word))
        .flatMap((word) => ['.', path.dirname(code.module.file)].map((folder) => path.join(folder, word))),
    )
    const named = [...this.files, ...mentioned].flatMap((file) => sources.moduleAt(file) ?? [])
    const scripts = named.filter(({ file }) => sources.deferred.has(file))
    const namesScript = scripts.length > 0 || [...this.files].some((file) => CODE_FILE.test(file))
    yield* scripts

    for (const { loads, code } of this.#summaries) {
      for (const { files, folders, inPackage, isScript } of loads) {
        if (inPackage) this.packages.push([inPackage, path.posix.dirname(code.module.file)])

        for (const file of files) {
          const module = sources.moduleAt(file)
          if (module) yield module
          else this.files.add(file)
        }

        // A function that starts whatever script it is given gets one that its caller names.
        for (const folder of isScript && namesScript ? folders.filter((each) => each !== '.') : folders) {
          const isInside = (file: string) => folder === '.' || !path.relative(folder, file).startsWith('..')
          this.folders.add(folder)
          yield* [...sources.modules.values()].filter(({ file }) => file !== plan.file && isInside(file))
        }
      }
    }
  }

  #addLoading(): void {
    const { effects, sources } = this.whole

    for (const module of this.#modules) {
      const whole = (specifier: string) => sources.imported(module, { specifier, name: '*' })

      for (const target of module.imports.flatMap(whole)) this.#modules.add(target.module)
      this.#addIfAny([
        ...effects.global.filter((each) => each.module === module),
        ...module.loads.filter((each) => !isBuiltin(each)).flatMap(whole),
      ])
    }
  }

  /** A module that does nothing as it loads leaves no trace. */
  #addIfAny(targets: readonly Target[]): void {
    if (targets.length > 0) this.add(targets)
  }

  /** With `mayHoldFlow`, the code gets the flow under a name of its own, so any property that it mentions may be a member. */
  add(targets: readonly Target[], { mayHoldFlow = false } = {}): void {
    this.#shape.push(this.#link(targets))

    for (let code = this.#waiting.shift(); code; code = this.#waiting.shift()) {
      const summary = this.whole.summaryOf(code)
      const label = this.#labelOf(code)

      this.#summaries.push(summary)
      this.#modules.add(code.module)
      this.code.set(
        label,
        this.code.has(label) ? fingerprintOf([this.code.get(label), summary.digest]).slice(0, 22) : summary.digest,
      )
      this.#addFilesOf(summary)

      const next = [...summary.targets, ...this.whole.effects.on(code), ...this.#membersUsedBy(summary, mayHoldFlow)]
      const wrappers = this.whole.flow.members.some(({ node }) => node === code.node)
        ? this.whole.foreignDecorators(code)
        : []
      this.#shape.push(summary.digest, this.#link([...next, ...wrappers]))
    }
  }

  /** A source that is run counts as code, without its comments. */
  #addFilesOf({ files, loads }: Summary): void {
    const { plan, sources } = this.whole
    const isRun = (file: string) => loads.some((load) => load.files.includes(file)) && sources.moduleAt(file)

    for (const file of [...files].map((each) => path.relative(plan.root, each))) if (!isRun(file)) this.files.add(file)
  }

  /** Adds the fields that the code so far may read of a join's inputs. */
  addFieldsOfInputs(): void {
    const words = new Set(this.#summaries.flatMap(({ words }) => [...words]))
    this.add(this.#members(({ node }, name) => node.type === 'PropertyDefinition' && !node.static && words.has(name)))
  }

  /** Adds each member but the steps. */
  addWholeFlow(): void {
    this.add(this.#members(() => true))
  }

  #members(isWanted: (member: FlowMember, name: string) => boolean): FlowMember[] {
    const { flow } = this.whole
    const chosen = flow.members.filter((member) => !isStep(member.node) && isWanted(member, keyOf(member.node)!))

    return this.#inOrder(chosen)
  }

  /** The order of a class's members is layout. */
  #inOrder(members: FlowMember[]): FlowMember[] {
    return members
      .filter((member) => this.whole.givesValue(member))
      .sort((left, right) => keyOf(left.node)!.localeCompare(keyOf(right.node)!, 'en'))
  }

  #membersUsedBy(summary: Summary, mayHoldFlow: boolean): FlowMember[] {
    const { flow } = this.whole
    const { module, node } = summary.code
    const owner = [...module.around(node)].find((each) => flow.classes.has(each))

    const isUnknown = (name: string) =>
      !FLOW_MEMBERS.includes(name) &&
      (summary.inherited.has(name) ? flow.inherited(name, owner) : flow.named(name)).length === 0
    const usesAll = summary.usesWholeFlow || (flow.hasHiddenBase && [...summary.called].some(isUnknown))

    // A step that is only mentioned is where the flow goes next.
    const named = [...summary.members].flatMap((name) =>
      flow.named(name).filter((each) => !isStep(each.node) || summary.called.has(name)),
    )
    const inherited = [...summary.inherited].flatMap((name) => flow.inherited(name, owner))

    return [
      ...this.#inOrder([...named, ...inherited]),
      ...this.#members(({ node: member }, name) => {
        if (usesAll) return true

        return summary.words.has(name) && (mayHoldFlow || (member.static && summary.usesFlowClass))
      }),
    ]
  }

  #link(targets: readonly Target[]): unknown[] {
    return targets.flatMap((target): unknown[] => {
      if (target.node?.type === 'Program') return [this.#link(this.#contentsOf(target as Code))]
      if (target.node) return [this.#placeOf(target)]

      const { module, specifier, name } = target
      const inPackage = isBuiltin(specifier) || ENTRY_POINT.test(specifier) ? undefined : packageNameOf(specifier)
      const folder = path.posix.dirname(module.file)

      if (inPackage) this.packages.push([inPackage, folder])
      else if (specifier.startsWith('.')) this.files.add(path.join(folder, specifier))

      return [
        `${specifier.replace(/^node:/, '')} ${name}`,
        ...this.whole.effects.on(target).map((each) => this.#placeOf(each)),
      ]
    })
  }

  /** A whole module is its parts, and what it passes on. Of the flow's own, that leaves out the members. */
  #contentsOf({ module, node }: Code): Target[] {
    if (this.#places.has(node)) return []
    this.#places.set(node, this.#places.size)

    const { sources } = this.whole
    const names = [...module.exports.keys()].sort()
    this.#shape.push(names)

    return [
      ...module.parts.map((part) => ({ module, node: part })),
      ...names.flatMap((name) => sources.exported(module, name) ?? []),
      ...module.exportsAllOf.flatMap((specifier) => sources.imported(module, { specifier, name: '*' })),
    ]
  }

  #placeOf(code: Code): number {
    if (!this.#places.has(code.node)) {
      this.#places.set(code.node, this.#places.size)
      this.#waiting.push(code)
    }

    return this.#places.get(code.node)!
  }

  #labelOf({ module, node }: Code): string {
    const key = keyOf(node)
    if (key !== undefined && node.type !== 'MemberExpression')
      return isStep(node) ? `the code of ${key}()` : memberLabel(key)
    if (node.type === 'ExpressionStatement' && module.parts[0] === node && node.directive !== undefined)
      return module.file
    if (!module.parts.includes(node)) return `a decorator or static block in ${module.file}`

    const name = 'id' in node ? lastNameOf(node.id) : undefined
    return name ? `${isClass(node) ? 'class ' : ''}${name} in ${module.file}` : `top-level code in ${module.file}`
  }
}
