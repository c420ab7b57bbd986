// Works out the paths that expressions give, as far as that can be done without running them.
import path from 'node:path'
import type { AnyNode, CallExpression } from 'acorn'
import { choicesOf } from './choices.js'
import type { SourceModule } from './source-module.js'
import type { Code, Sources } from './sources.js'
import {
  declaredValueOf,
  isClass,
  isFunction,
  keyOf,
  lastNameOf,
  membersOf,
  returnedBy,
  textOf,
  walk,
} from './syntax.js'

/** A text, or the start of one. A file's URL is given as its path. */
export interface PathValue {
  text: string
  /** Whether it starts at a module's own place. */
  isAnchored?: boolean | undefined
  /** Whether more follows, which only the run knows. */
  isOpen?: boolean | undefined
  /** The extension after that, if it is known. */
  ending?: string | undefined
}

/** The values of the parameters of the functions that are being followed. */
export type Arguments = ReadonlyMap<unknown, PathValue>

type Call = Code & { node: CallExpression }

const UNKNOWN: PathValue = { text: '', isOpen: true }
const SAME_PATH = /^(fileURLToPath|pathToFileURL|normalize|realpathSync|String|decodeURI(Component)?)$/

function concat(pieces: PathValue[], separator = ''): PathValue {
  const open = pieces.findIndex(({ isOpen }) => isOpen)
  const known = open < 0 ? pieces : pieces.slice(0, open + 1)
  const last = pieces.findLast(({ text, isOpen }) => text || isOpen)

  return {
    text: known.map(({ text }) => text).join(separator),
    isAnchored: pieces.find(({ text, isOpen }) => isOpen || !/^(file:\/\/)?$/.test(text))?.isAnchored,
    isOpen: open >= 0,
    ending: open < 0 ? undefined : last?.isOpen ? last.ending : /\.\w+$/.exec(last?.text ?? '')?.[0],
  }
}

function resolveUrl(relative: PathValue, base: PathValue): PathValue {
  if (relative.isAnchored) return relative
  if (!base.isAnchored || /^([a-z][a-z\d+.-]*:|\/)/i.test(relative.text)) return UNKNOWN
  if (base.isOpen) return base

  const text = relative.text
    .replace(/[?#].*/, '')
    .replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
  const folder = { text: path.dirname(`${base.text}_`), isAnchored: true }

  return concat([folder, { ...relative, text: text.replace(/(^|\/)\.\.?$/, '$&/') }], '/')
}

/** The paths in some sources. */
export class PathValues {
  /** The initial values of variables from which a longer path is made. */
  readonly bases = new Set<AnyNode>()
  /** Whether a value was taken from such a field. */
  hasTrusted = false
  /** The length of the longest such list so far. */
  mostChoices = 0
  #changingFields: Set<string | undefined> | undefined
  readonly #underWay = new Set<AnyNode>()
  readonly #known = new Map<AnyNode, PathValue>()

  constructor(
    readonly sources: Sources,
    readonly root: string,
    /** Whether a field is taken to hold its initialiser's text, although other code gives it another. */
    readonly trustsFields = false,
    /** Which one to take where the code lists several values. Unset, such a value is unknown. */
    readonly choice?: number,
  ) {}

  /** What an expression gives. */
  of(code: Code, given?: Arguments): PathValue {
    const { node } = code
    if (!given && this.#known.has(node)) return this.#known.get(node)!
    if (this.#underWay.has(node)) return UNKNOWN

    this.#underWay.add(node)
    const found = this.#evaluate(code, given)
    const value = found.isAnchored ? { ...found, text: found.text.replace(/^file:\/\//, '') } : found
    this.#underWay.delete(node)

    if (!given) this.#known.set(node, value)
    return value
  }

  /** The function of the sources that a call runs, with the values of its parameters. */
  calledBy(call: Call, outer?: Arguments): (Code & { given: Arguments }) | undefined {
    const { module, node } = calleeOf(call, this.sources)
    if (!isFunction(node)) return undefined

    const values = call.node.arguments.map((each) => this.of({ module: call.module, node: each }, outer))
    const entries = node.params.map((each, index): [unknown, PathValue] => {
      if (each.type === 'RestElement') return [module.variableOf(each.argument), concat(values.slice(index), '/')]
      if (each.type !== 'AssignmentPattern') return [module.variableOf(each), values[index] ?? UNKNOWN]

      return [module.variableOf(each.left), values[index] ?? this.of({ module, node: each.right })]
    })

    return { module, node, given: new Map(entries.filter(([variable]) => variable)) }
  }

  /** Whether a variable keeps the value that it was declared with. */
  isFixed(module: SourceModule, name: AnyNode): boolean {
    return !module.variableOf(name)?.references.some((reference) => reference.isWrite() && !reference.init)
  }

  #evaluate({ module, node }: Code, given: Arguments | undefined): PathValue {
    const of = (each: AnyNode | undefined) => (each ? this.of({ module, node: each }, given) : UNKNOWN)
    const text = textOf(node)
    if (text !== undefined) return { text }

    const choices = this.choice === undefined ? [] : this.#choices({ module, node })
    if (choices.length > 0) return this.of(choices[this.choice! % choices.length]!, given)

    switch (node.type) {
      case 'TemplateLiteral':
        this.#noteBase(module, node.expressions[0])
        return concat(
          node.quasis.flatMap(({ value, tail }, index) => [
            { text: value.cooked ?? '' },
            ...(tail ? [] : [of(node.expressions[index])]),
          ]),
        )
      case 'BinaryExpression':
        this.#noteBase(module, node.left)
        return node.operator === '+' ? concat([of(node.left), of(node.right)]) : UNKNOWN
      case 'LogicalExpression':
        // As in `import.meta.dirname ?? __dirname`. Two different paths are each found by themselves.
        return of(node.left).isAnchored && of(node.left).text === of(node.right).text ? of(node.left) : UNKNOWN
      case 'NewExpression':
        if (lastNameOf(node.callee) !== 'URL') return UNKNOWN
        this.#noteBase(module, node.arguments[1])
        return resolveUrl(of(node.arguments[0]), of(node.arguments[1]))
      case 'CallExpression':
        return this.#call({ module, node }, given)
      case 'MemberExpression':
        if (node.object.type === 'MetaProperty') return this.#own(module, keyOf(node))
        if (node.object.type === 'ThisExpression') return this.#field(keyOf(node), of(fieldOf(module, node)))
        return /^(href|pathname)$/.test(keyOf(node) ?? '') ? of(node.object) : this.#declared({ module, node })
      case 'Identifier':
        if (module.isGlobal(node)) return node.name.startsWith('__') ? this.#own(module, node.name.slice(2)) : UNKNOWN
        return (
          given?.get(module.variableOf(node)) ??
          this.#declared({ module, node }, module.isTopLevel(node) ? undefined : given)
        )
      default:
        return UNKNOWN
    }
  }

  #choices({ module, node }: Code): Code[] {
    const all = choicesOf({ module, node }, this.sources)
    const key = node.type === 'MemberExpression' ? keyOf(node) : undefined
    const choices = key === undefined ? all : all.filter((each) => keyOf(each.module.parentOf(each.node)!) === key)

    this.mostChoices = Math.max(this.mostChoices, choices.length)
    return choices
  }

  #field(name: string | undefined, initial: PathValue): PathValue {
    if (initial.isAnchored || initial.text === '') return initial

    this.#changingFields ??= changingFieldsIn(this.sources)
    if (!this.#changingFields.has(name)) return initial

    this.hasTrusted ||= this.trustsFields
    return this.trustsFields ? initial : UNKNOWN
  }

  #own({ file }: SourceModule, name: string | undefined): PathValue {
    const text = path.resolve(this.root, file)
    if (name === 'dirname') return { text: path.dirname(text), isAnchored: true }

    return name === 'url' || name === 'filename' ? { text, isAnchored: true } : UNKNOWN
  }

  #declared(code: Code, given?: Arguments): PathValue {
    const [target] = this.sources.resolve(code)
    if (!target?.node) return UNKNOWN

    const { module, node } = target
    if (node.type === 'VariableDeclarator' && node.id.type === 'ObjectPattern' && node.init?.type === 'MetaProperty') {
      const isIt = (each: AnyNode) => each.type === 'Property' && lastNameOf(each.value) === lastNameOf(code.node)
      return this.#own(module, lastNameOf(node.id.properties.find(isIt)))
    }

    const value = declaredValueOf(node)
    const found = value ? this.of({ module, node: value }, given) : UNKNOWN
    return found.isAnchored || node.type !== 'VariableDeclarator' || this.isFixed(module, node.id) ? found : UNKNOWN
  }

  #call({ module, node }: Call, given: Arguments | undefined): PathValue {
    const of = (each: AnyNode | undefined) => (each ? this.of({ module, node: each }, given) : UNKNOWN)
    const { callee } = node
    const imported = module.importOf(callee)?.name
    const name = imported ?? lastNameOf(callee) ?? ''
    const first = () => of(node.arguments[0])
    const owner = callee.type === 'MemberExpression' ? callee.object : undefined

    const called = this.calledBy({ module, node }, given)
    if (called) {
      const returned = returnedBy(called.node)
      return returned ? this.of({ module: called.module, node: returned }, called.given) : UNKNOWN
    }

    if (name === 'resolve' && (owner?.type === 'MetaProperty' || /^require\d*$/.test(lastNameOf(owner) ?? ''))) {
      return first().text.startsWith('.') ? resolveUrl(first(), this.#own(module, 'url')) : UNKNOWN
    }

    if (name === 'toString') return of(owner)
    if (SAME_PATH.test(name)) return first()
    if (name === 'dirname') return first().isOpen ? first() : { ...first(), text: path.dirname(first().text) }
    if (name !== 'join' && name !== 'resolve') return UNKNOWN

    this.#noteBase(module, node.arguments[0])
    const pieces = node.arguments.map((each) => of(each.type === 'SpreadElement' ? each.argument : each))
    const start = name === 'resolve' ? pieces.findLastIndex(({ text }) => path.isAbsolute(text)) : 0

    // With nothing anchored, this may as well be the `join` of a list.
    return pieces.some(({ isAnchored }) => isAnchored) || imported || lastNameOf(owner) === 'path'
      ? concat(pieces.slice(Math.max(0, start)), '/')
      : UNKNOWN
  }

  #noteBase(module: SourceModule, node: AnyNode | undefined): void {
    if (node) this.bases.add(this.sources.follow({ module, node }).node)
  }
}

/** The names of the properties that code assigns, and of the fields that more than one class has. */
function changingFieldsIn({ modules }: Sources): Set<string | undefined> {
  const declared = new Set<string | undefined>()
  const changing = new Set<string | undefined>()

  for (const { program } of modules.values()) {
    walk(program, (node) => {
      if (node.type === 'AssignmentExpression') changing.add(keyOf(node.left))
      if (node.type === 'PropertyDefinition') (declared.has(keyOf(node)) ? changing : declared).add(keyOf(node))
    })
  }

  return changing
}

/** What a call runs, as far as names and `this.name` lead. */
export function calleeOf({ module, node: { callee } }: Call, sources: Sources): Code {
  const isOwn = callee.type === 'MemberExpression' && callee.object.type === 'ThisExpression'
  return sources.follow({ module, node: (isOwn && fieldOf(module, callee)) || callee })
}

/** The initialiser or the method behind `this.name`. */
function fieldOf(module: SourceModule, node: AnyNode): AnyNode | undefined {
  const owner = [...module.around(node)].find(isClass)
  return (owner && membersOf(owner).find((member) => keyOf(member) === keyOf(node))?.value) ?? undefined
}
