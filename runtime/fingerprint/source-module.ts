import type { AnyNode, Identifier, Literal, Program } from 'acorn'
import { analyze, type Scope, type Variable } from 'eslint-scope'
import { parseSource } from './parse.js'
import { decoratorsOf, lastNameOf, textOf, walk } from './syntax.js'

/** A name of another module. `*` is the whole of it. */
export interface Imported {
  specifier: string
  name: string
}

const nameOf = (node: Identifier | Literal) => (node.type === 'Identifier' ? node.name : String(node.value))

/** One source file: its tree, what each name in it refers to, and what it exports. */
export class SourceModule {
  /** What it is made of: each top-level variable, function, class and other statement, in order. */
  readonly parts: AnyNode[] = []
  /** By name: a part, an identifier, or a name of another module. */
  readonly exports = new Map<string, AnyNode | Imported>()
  /** The specifiers of `export * from`. */
  readonly exportsAllOf: string[] = []
  /** The specifiers of imports that take no name. */
  readonly loads: string[] = []
  /** The specifiers of all that is loaded with it. */
  readonly imports: string[] = []
  readonly scope: Scope
  readonly #parents = new Map<AnyNode, AnyNode | undefined>()
  readonly #variables = new Map<unknown, Variable>()
  readonly #globals = new Set<unknown>()

  private constructor(
    readonly file: string,
    readonly program: Program,
  ) {
    const decorators: unknown[] = []

    walk(program, (node, parent) => {
      this.#parents.set(node, parent)
      for (const expression of decoratorsOf(node)) decorators.push({ type: 'ExpressionStatement', expression })
    })

    // The analyser passes over decorators, so it gets them as statements.
    const whole = { ...program, body: [...program.body, ...decorators] }
    const { scopes } = analyze(whole as never, { ecmaVersion: 2022, sourceType: 'module', ignoreEval: true })
    this.scope = scopes.find(({ type }) => type === 'module')!

    for (const { variables, references } of scopes) {
      for (const variable of variables) for (const each of variable.identifiers) this.#variables.set(each, variable)
      for (const { identifier, resolved } of references) {
        if (resolved) this.#variables.set(identifier, resolved)
        else this.#globals.add(identifier)
      }
    }

    for (const statement of program.body) this.#add(statement)
  }

  /** Parses a file's text. */
  static async read(file: string, text: string): Promise<SourceModule> {
    return new SourceModule(file, await parseSource(file, text))
  }

  parentOf(node: AnyNode): AnyNode | undefined {
    return this.#parents.get(node)
  }

  /** The node itself, and each around it. */
  *around(node: AnyNode): Iterable<AnyNode> {
    for (let each: AnyNode | undefined = node; each; each = this.parentOf(each)) yield each
  }

  /** The part that holds a node. */
  partOf(node: AnyNode): AnyNode | undefined {
    return [...this.around(node)].find((each) => this.parts.includes(each))
  }

  variableOf(node: AnyNode): Variable | undefined {
    return this.#variables.get(node)
  }

  isGlobal(node: AnyNode): boolean {
    return this.#globals.has(node)
  }

  /** Whether a node names something of the module's top level. A class has its own name once more, inside itself. */
  isTopLevel(node: AnyNode): boolean {
    const scope = this.variableOf(node)?.scope
    return scope === this.scope || (scope?.type === 'class' && scope.upper === this.scope)
  }

  /** What an identifier imports, if it does. */
  importOf(node: AnyNode): Imported | undefined {
    const definition = this.variableOf(node)?.defs[0]
    if (definition?.type !== 'ImportBinding') return undefined

    const clause = definition.node as AnyNode
    const whole = clause.type === 'ImportDefaultSpecifier' ? 'default' : '*'
    const name = clause.type === 'ImportSpecifier' ? nameOf(clause.imported) : whole

    return { specifier: String(definition.parent.source.value), name }
  }

  /** The argument of a node that loads a module: `import(…)`, `require(…)` or what `createRequire` gave. */
  loadedBy(node: AnyNode): AnyNode | undefined {
    if (node.type === 'ImportExpression') return node.source
    if (node.type !== 'CallExpression') return undefined

    const { callee } = node
    const made = (this.variableOf(callee)?.defs[0]?.node as { init?: AnyNode } | undefined)?.init ?? callee
    const isMade = made.type === 'CallExpression' && lastNameOf(made.callee) === 'createRequire'

    return isMade || (this.isGlobal(callee) && lastNameOf(callee) === 'require') ? node.arguments[0] : undefined
  }

  #add(node: AnyNode): void {
    const required = node.type === 'ExpressionStatement' ? textOf(this.loadedBy(node.expression)) : undefined
    if (required !== undefined) this.loads.push(required)
    if ('source' in node && node.source) this.imports.push(textOf(node.source)!)

    if (node.type === 'ImportDeclaration') {
      if (node.specifiers.length === 0) this.loads.push(textOf(node.source)!)
    } else if (node.type === 'ExportAllDeclaration') {
      const specifier = textOf(node.source)!
      if (node.exported) this.exports.set(nameOf(node.exported), { specifier, name: '*' })
      else this.exportsAllOf.push(specifier)
    } else if (node.type === 'ExportDefaultDeclaration') {
      this.parts.push(node.declaration as AnyNode)
      this.exports.set('default', node.declaration as AnyNode)
    } else if (node.type === 'ExportNamedDeclaration') this.#addExports(node)
    else if (node.type === 'VariableDeclaration') this.parts.push(...node.declarations)
    else if (node.type !== 'EmptyStatement') this.parts.push(node)
  }

  #addExports({ declaration, specifiers, source }: AnyNode & { type: 'ExportNamedDeclaration' }): void {
    for (const { local, exported } of specifiers) {
      this.exports.set(nameOf(exported), source ? { specifier: textOf(source)!, name: nameOf(local) } : local)
    }

    if (!declaration) return

    this.#add(declaration)
    for (const { name, defs, identifiers } of this.scope.variables) {
      const isDeclared = defs.some(({ node, parent }) => [node, parent].includes(declaration as never))
      if (isDeclared) this.exports.set(name, identifiers[0] as AnyNode)
    }
  }
}
