// What modules change as they load. A step that reaches `table` also depends on the statement `table.set(…)`.

import { isBuiltin } from 'node:module'
import type { AnyNode, CallExpression } from 'acorn'
import { ENTRY_POINT } from '../load/entry-points.js'
import { packageNameOf } from '../load/packages.js'
import type { Code, Sources, Target } from './sources.js'
import { declaredValueOf, isClass, isFunction, keyOf, lastNameOf, membersOf, rootOf, walk } from './syntax.js'

const CHANGES_ITS_OBJECT =
  /^(push|pop|shift|unshift|splice|sort|reverse|fill|clear|delete|use|on|(add|set|register)([A-Z].*)?)$/
const CHANGES_ITS_ARGUMENT = /^(assign|definePropert(y|ies)|setPrototypeOf)$/
const DECLARATION = /^(VariableDeclarator|FunctionDeclaration|ClassDeclaration)$/

/** Stands for the globals, which any step may depend on. */
const EVERYTHING = Symbol('everything')

/** A declaration, the name of a package, or `EVERYTHING`. */
type Subject = AnyNode | string | symbol

function subjectsOf(target: Target): Subject[] {
  if (target.node) return target.node.type === 'Program' ? target.module.parts : [target.node]

  // A call of these makes a folder or prints a line, and leaves the module as it was.
  const { specifier } = target
  return isBuiltin(specifier) || ENTRY_POINT.test(specifier) ? [] : [packageNameOf(specifier) ?? specifier]
}

/** As in `list.slice().sort`. What `get` gives is no copy. */
function isOfCopy(node: AnyNode): boolean {
  if (node.type === 'MemberExpression') return isOfCopy(node.object)

  return node.type === 'CallExpression' && keyOf(node.callee) !== 'get'
}

/** The `a` of each `a.b = …` and `a.b.push(…)` in some code. */
function changedRootsIn(code: AnyNode): AnyNode[] {
  const changed: AnyNode[] = []

  walk(code, (node) => {
    if (node.type === 'AssignmentExpression') changed.push(node.left)
    if (node.type === 'UpdateExpression') changed.push(node.argument)
    if (node.type === 'CallExpression' && CHANGES_ITS_OBJECT.test(keyOf(node.callee) ?? '') && !isOfCopy(node.callee))
      changed.push(node.callee)
  })

  return changed.filter(({ type }) => type === 'MemberExpression').map(rootOf)
}

function isPrinting(node: AnyNode): boolean {
  return node.type === 'CallExpression' && lastNameOf(rootOf(node)) === 'console'
}

/** The top-level code that may change each thing. */
export class SideEffects {
  readonly #bySubject = new Map<Subject, Set<Code>>()

  constructor(readonly sources: Sources) {
    for (const module of sources.modules.values()) {
      for (const node of module.parts) {
        const code = { module, node }

        for (const subject of this.#changedBy(code)) {
          if (subject !== node) this.#bySubject.set(subject, (this.#bySubject.get(subject) ?? new Set()).add(code))
        }
      }
    }
  }

  /** What changes a global. */
  get global(): Code[] {
    return [...(this.#bySubject.get(EVERYTHING) ?? [])]
  }

  /** What changes a declaration or a package, in the order of the source. */
  on(target: Target): Code[] {
    return subjectsOf(target).flatMap((subject) => [...(this.#bySubject.get(subject) ?? [])])
  }

  #changedBy(part: Code): Set<Subject> {
    const changed = new Set<Subject>()
    const isStatement = !DECLARATION.test(part.node.type) && part.module.exports.get('default') !== part.node
    const isPlugin = this.#definesPlugin(part)
    const running = new Map([[part.node, part]])

    for (const { module, node: start } of running.values()) {
      const isPart = start === part.node

      walk(start, (node, parent) => {
        const code = { module, node }
        if (isPrinting(node) || (isPart && !isStatement && !isPlugin && !runsAtOnce(node, parent))) return false

        for (const subject of this.#changedAt(code, isStatement, isPart)) changed.add(subject)

        const isCall = node.type === 'CallExpression' || node.type === 'NewExpression'
        for (const each of isCall ? [rootOf(node.callee), node.callee, ...(isStatement ? node.arguments : [])] : []) {
          for (const target of this.sources.resolve({ module, node: each })) {
            if (target.node && target.node.type !== 'Program' && this.#isCode(target))
              running.set(target.node, running.get(target.node) ?? target)
          }
        }
      })
    }

    return changed
  }

  /** A plugin shares its modules with the flow, and its `setup` runs before any step. */
  #definesPlugin({ module, node: part }: Code): boolean {
    let isPlugin = false

    walk(part, (node) => {
      isPlugin ||=
        node.type === 'CallExpression' && this.sources.apiNameOf({ module, node: node.callee }) === 'definePlugin'
    })

    return isPlugin
  }

  /** Whether calling it, or a method of it, runs code that is written there. */
  #isCode({ module, node }: Code): boolean {
    return module.parts.includes(node) && declaredValueOf(node)?.type !== 'CallExpression'
  }

  #changedAt({ module, node }: Code, isStatement: boolean, isPart: boolean): Subject[] {
    const of = (each: AnyNode) => this.#subjectsAt({ module, node: each })
    const assigned = (each: AnyNode): Subject[] => {
      if (each.type === 'ObjectPattern')
        return each.properties.flatMap((part) => assigned(part.type === 'Property' ? part.value : part))
      if (each.type === 'ArrayPattern') return each.elements.flatMap((part) => (part ? assigned(part) : []))
      if (each.type === 'AssignmentPattern') return assigned(each.left)

      return each.type === 'RestElement'
        ? assigned(each.argument)
        : [...of(each), ...this.#globalAt({ module, node: each })]
    }

    if (node.type === 'AssignmentExpression') return assigned(node.left)
    if (node.type === 'UpdateExpression' || (node.type === 'UnaryExpression' && node.operator === 'delete'))
      return assigned(node.argument)
    if (node.type === 'CallExpression') return this.#changedByCall({ module, node }, isStatement)

    // A statement is there for its effect, and may reach an object by another name, as a loop over its items does.
    const isObject = isStatement && isPart && node.type === 'Identifier' && this.#mayChange({ module, node })
    return isObject ? of(node).filter((subject) => typeof subject !== 'string') : []
  }

  #changedByCall({ module, node }: Code & { node: CallExpression }, isStatement: boolean): Subject[] {
    const of = (each: AnyNode) => this.#subjectsAt({ module, node: each })
    const name = keyOf(node.callee) ?? ''
    const [first] = node.arguments
    if (first && CHANGES_ITS_ARGUMENT.test(name)) return [...of(first), ...this.#globalAt({ module, node: first })]

    const outer = [...module.around(node)].slice(1).find(({ type }) => !/^(Await|Chain)Expression$/.test(type))
    const isForEffect =
      outer?.type === 'ExpressionStatement' || (isStatement && outer?.type === 'ArrowFunctionExpression')
    if (!isForEffect) {
      const changesObject = CHANGES_ITS_OBJECT.test(name) && !isOfCopy(node.callee)
      return (changesObject ? [node.callee] : this.#changedInside({ module, node })).flatMap(of)
    }

    return [node.callee, ...node.arguments]
      .filter((each) => this.#mayChange({ module, node: rootOf(each) }))
      .flatMap(of)
  }

  /** The arguments that a function of the sources changes, or the object whose method changes `this`. */
  #changedInside({ module, node }: Code & { node: CallExpression }): AnyNode[] {
    const { callee } = node
    const called = this.sources.follow({ module, node: callee })

    if (isFunction(called.node)) {
      const changed = changedRootsIn(called.node).map((each) => called.module.variableOf(each))
      const parameters = called.node.params.map((each) => called.module.variableOf(each))
      return node.arguments.filter((_, index) => parameters[index] && changed.includes(parameters[index]))
    }

    if (callee.type !== 'MemberExpression') return []

    const object = this.sources.follow({ module, node: callee.object })
    const { node: owner } =
      object.node.type === 'NewExpression' ? this.sources.follow({ ...object, node: object.node.callee }) : object
    const members = isClass(owner) ? membersOf(owner) : owner.type === 'ObjectExpression' ? owner.properties : []
    const method = members.find((each) => keyOf(each) === keyOf(callee))

    return method && changedRootsIn(method).some(({ type }) => type === 'ThisExpression') ? [callee] : []
  }

  /** A function that is called or handed on stays as it is, and so does a number or a text. */
  #mayChange(code: Code): boolean {
    const { node } = this.sources.follow(code)
    const isPrimitive = node.type === 'Literal' || node.type === 'TemplateLiteral' || node.type === 'BinaryExpression'
    const [target] = this.sources.resolve(code)
    const declaration = target?.node && target.module.parentOf(target.node)

    return !isFunction(node) && !(isPrimitive && declaration?.type === 'VariableDeclaration')
  }

  #subjectsAt({ module, node }: Code): Subject[] {
    const root = rootOf(node)
    if (!module.isTopLevel(root)) return []

    // Another name for the same object, or for a part of it, changes that too.
    const value = this.sources.follow({ module, node: root })
    const original = value.node.type === 'MemberExpression' ? { ...value, node: rootOf(value.node) } : value
    const declared = value.module.parentOf(value.node)

    return [
      ...[{ module, node: root }, original].flatMap((each) => this.sources.resolve(each)).flatMap(subjectsOf),
      ...(declared?.type === 'VariableDeclarator' ? [declared] : []),
    ]
  }

  #globalAt({ module, node }: Code): Subject[] {
    const root = rootOf(node)
    const isExport = /^(module|exports)$/.test(lastNameOf(root) ?? '')
    const isShared = module.isGlobal(root) || isBuiltin(module.importOf(root)?.specifier ?? '')

    return isShared && !isExport && keyOf(node) !== 'exitCode' ? [EVERYTHING] : []
  }
}

/** Whether a node of a declaration runs as the module loads. A function does where it is called on the spot. */
function runsAtOnce(node: AnyNode, parent: AnyNode | undefined): boolean {
  if (isFunction(node))
    return parent?.type === 'CallExpression' && (parent.callee === node || parent.callee.type === 'MemberExpression')

  return node.type !== 'PropertyDefinition' || node.static
}
