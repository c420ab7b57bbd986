// Reads one piece of code: a digest of what it says, and all that it refers to.
import { createHash } from 'node:crypto'
import path from 'node:path'
import type { AnyNode, CallExpression } from 'acorn'
import type { FlowClasses } from './flow-classes.js'
import { type Load, loadAt, relativeStartOf } from './loads.js'
import type { PathValues } from './path-values.js'
import type { Code, Target } from './sources.js'
import { isClass, isNode, keyOf, lastNameOf, returnedBy, textOf } from './syntax.js'

/** The keys of a node that tell only how it was laid out. */
const LAYOUT = new Set(['start', 'end', 'range', 'raw', 'shorthand'])

/** What a piece of code says and uses. */
export class Summary {
  readonly digest: string
  readonly targets: Target[] = []
  /** The names after `this.`, where that is the flow. */
  readonly members = new Set<string>()
  /** The names after `super.`. */
  readonly inherited = new Set<string>()
  /** Those of both that it calls. */
  readonly called = new Set<string>()
  /** The name of each property that it mentions, of whatever object, and each string. */
  readonly words = new Set<string>()
  /** The environment variables that it names. */
  readonly variables = new Set<string>()
  /** Those of them that it assigns. */
  readonly assignedVariables = new Set<string>()
  /** The files and folders that it names. */
  readonly files = new Set<string>()
  /** What it loads that no import names. */
  readonly loads: Load[] = []
  /** Whether it hands the flow on, or works out the name of a member. */
  usesWholeFlow = false
  /** The same for `process.env`. */
  usesWholeEnv = false
  /** Whether it refers to one of the flow's classes, and so perhaps to a static member. */
  usesFlowClass = false
  readonly #text: string[] = []
  readonly #locals = new Map<unknown, number>()
  readonly #isMember: boolean

  constructor(
    readonly code: Code,
    readonly flow: FlowClasses,
    readonly namedFiles: ReadonlyMap<AnyNode, string[]>,
    readonly paths: PathValues,
  ) {
    const { module, node } = code
    this.#isMember = flow.classes.has(module.parentOf(module.parentOf(node) ?? node) ?? node) && !isClass(node)

    this.#read(node)
    this.digest = createHash('sha256').update(this.#text.join(' ')).digest('base64url').slice(0, 22)
  }

  #read(node: AnyNode): void {
    for (const file of this.namedFiles.get(node) ?? []) this.files.add(file)

    this.#note(node)

    const text = this.#plainTextOf(node)
    const inner = this.#bracedBy(node)

    if (text !== undefined) this.#text.push(JSON.stringify(text))
    else if (inner) this.#read(inner)
    else this.#readParts(node)
  }

  #readParts(node: AnyNode): void {
    this.#text.push(`(${node.type}`)

    if (node.type === 'Identifier') this.#text.push(this.#nameOf(node))
    else if (this.#isTransition(node)) this.#readTransition(node)
    else for (const [key, value] of Object.entries(node)) if (this.#counts(node, key)) this.#readValue(value)

    this.#text.push(')')
  }

  /** A string in any quotes, or a key that may have them. */
  #plainTextOf(node: AnyNode): string | undefined {
    const parent = this.code.module.parentOf(node)
    if (parent?.type === 'TaggedTemplateExpression') return undefined

    const isKey = parent?.type === 'Property' && parent.key === node && !this.code.module.variableOf(node)
    return isKey && !parent.computed ? keyOf(parent) : textOf(node)
  }

  /** What stands in braces that a formatter may add or take away. */
  #bracedBy(node: AnyNode): AnyNode | undefined {
    if (node.type !== 'BlockStatement' || node.body.length !== 1) return undefined

    const parent = this.code.module.parentOf(node)!
    if (parent.type === 'ArrowFunctionExpression') return returnedBy(parent)

    return /^(If|For\w*|While)Statement$/.test(parent.type) ? node.body[0] : undefined
  }

  /** A flow's members and decorators are pieces of their own. */
  #counts(node: AnyNode, key: string): boolean {
    if (this.flow.classes.has(node)) return key === 'superClass'
    if (node.type === 'ArrowFunctionExpression' && key === 'expression') return false

    return !LAYOUT.has(key) && !(key === 'decorators' && this.#isMember && node === this.code.node)
  }

  #readValue(value: unknown): void {
    if (isNode(value)) this.#read(value)
    else if (Array.isArray(value)) {
      this.#text.push('[')
      for (const each of value) if (each?.type !== 'EmptyStatement') this.#readValue(each)
      this.#text.push(']')
    } else
      this.#text.push(
        typeof value === 'bigint' ? `${value}n` : typeof value === 'number' ? String(value) : JSON.stringify(value),
      )
  }

  /** esbuild puts a number after a name that the top level has too, so an unrelated declaration could change it. */
  #nameOf(node: AnyNode & { type: 'Identifier' }): string {
    const variable = this.code.module.variableOf(node)
    if (!variable) return node.name

    const [definition] = variable.defs
    const isOwn = !definition || [...this.code.module.around(definition.node as AnyNode)].includes(this.code.node)
    if (!isOwn)
      return this.code.module.isTopLevel(node)
        ? node.name
        : `${node.name.replace(/\d+$/, '')}@${variable.scope.variables.indexOf(variable)}`

    if (!this.#locals.has(variable)) this.#locals.set(variable, this.#locals.size)
    return `${node.name.replace(/\d+$/, '')}#${this.#locals.get(variable)}`
  }

  #isTransition(node: AnyNode): node is CallExpression {
    const callee = this.#isMember && node.type === 'CallExpression' ? node.callee : undefined
    return callee?.type === 'MemberExpression' && callee.object.type === 'ThisExpression' && keyOf(callee) === 'next'
  }

  /** Where a step leads is a matter of the graph, and changes nothing that it stores. */
  #readTransition({ arguments: given }: CallExpression): void {
    const options = given.length > 1 ? given.at(-1)! : undefined

    for (const option of options?.type === 'ObjectExpression' ? options.properties : []) {
      const value = option.type === 'Property' ? option.value : option
      if (keyOf(option) === 'maxParallel' && value.type === 'Literal') continue

      // The list of a foreach and the condition of a switch are given by name.
      if (textOf(value) !== undefined) this.members.add(textOf(value)!)
      this.#read(option)
    }
  }

  #note(node: AnyNode): void {
    const { module } = this.code
    const word = keyOf(node) ?? textOf(node)
    if (word !== undefined) this.words.add(word)

    const loaded = module.loadedBy(node)
    if (loaded) this.#noteLoad(loaded)

    const load = loadAt({ module, node }, this.paths)
    if (load) this.loads.push(load)

    if (node.type === 'Identifier' && module.isTopLevel(node)) this.#noteReference(node)

    const parent = module.parentOf(node)
    const isAfterDot = parent?.type === 'MemberExpression' && parent.property === node
    if (lastNameOf(node) === 'env' && node.type !== 'Property' && !isAfterDot) this.#noteEnv(node)
    if (this.#isMember && (node.type === 'ThisExpression' || node.type === 'Super')) this.#noteFlow(node)
  }

  #noteReference(node: AnyNode): void {
    const { module } = this.code
    const { sources } = this.flow
    const parent = module.parentOf(node)!

    const isOfNamespace = module.importOf(node) && parent.type === 'MemberExpression' && parent.object === node
    const narrow = isOfNamespace && sources.resolve({ module, node }).every((each) => each.node?.type === 'Program')
    const targets = sources.resolve({ module, node: narrow && keyOf(parent) !== undefined ? parent : node })

    this.targets.push(...targets)
    this.usesFlowClass ||= this.flow.classes.has(sources.follow({ module, node }).node)
  }

  #noteLoad(argument: AnyNode): void {
    const { module } = this.code
    const { sources } = this.flow
    const specifier = textOf(argument)
    if (specifier !== undefined) return void this.targets.push(...sources.imported(module, { specifier, name: '*' }))

    const start = relativeStartOf(argument)
    if (!start) return

    const prefix = path.posix.join(path.posix.dirname(module.file), start).replace(/^\.\/?$/, '')

    for (const other of sources.modules.values()) {
      if (other !== module && other.file.startsWith(prefix)) this.targets.push({ module: other, node: other.program })
    }
  }

  #noteFlow(node: AnyNode): void {
    const { module } = this.code
    const parent = module.parentOf(node)!
    if (node.type === 'Super' && parent.type === 'CallExpression') return

    const names = this.#namesTakenFrom(node)
    this.usesWholeFlow ||= !names

    for (const name of names ?? []) {
      const call = module.parentOf(parent)
      if (call?.type === 'CallExpression' && call.callee === parent) this.called.add(name)

      if (name === 'constructor') this.usesFlowClass = true
      else (node.type === 'Super' ? this.inherited : this.members).add(name)
    }
  }

  #noteEnv(node: AnyNode): void {
    const names = this.#namesTakenFrom(node)

    for (const name of names ?? []) this.variables.add(name)
    this.usesWholeEnv ||= !names

    const parent = this.code.module.parentOf(node)
    const outer = parent && this.code.module.parentOf(parent)
    const isAssigned = outer?.type === 'AssignmentExpression' && outer.left === parent
    for (const name of isAssigned ? (names ?? []) : []) this.assignedVariables.add(name)

    // Nobody sees what is read from an object that a module took hold of as it loaded.
    const isBuilt = parent?.type === 'MemberExpression' && /^(Template|Binary|Call)/.test(parent.property.type)
    if (!names && isBuilt && this.code.module.isTopLevel(node)) this.variables.add('*')

    const isListed = parent?.type === 'CallExpression' && /^(keys|entries|values)$/.test(keyOf(parent.callee) ?? '')
    const isOfProcess = node.type === 'MemberExpression' && lastNameOf(node.object) === 'process'
    if (isOfProcess && (isListed || parent?.type === 'ForInStatement')) this.variables.add('*')
  }

  /** The names in `value.name` and `const { name } = value`. There is no answer for any other use of a value. */
  #namesTakenFrom(value: AnyNode): string[] | undefined {
    const parent = this.code.module.parentOf(value)
    const isPattern =
      parent?.type === 'VariableDeclarator' && parent.init === value && parent.id.type === 'ObjectPattern'
    const isMember = parent?.type === 'MemberExpression' && parent.object === value
    const names = isPattern
      ? (parent.id as { properties: AnyNode[] }).properties.map(keyOf)
      : [isMember ? keyOf(parent) : undefined]

    return names.every((name) => name !== undefined) ? names : undefined
  }
}
