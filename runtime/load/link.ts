// Turns esbuild's output into code that behaves as its source files would. No edit adds or removes a line, and few
// move a column, so the source map stays true.
import { isBuiltin, type SourceMap, type SourceMapping } from 'node:module'
import { type AnyNode, type BinaryExpression, type CallExpression, parse } from 'acorn'
import type { AdaptedModule } from './adapt-node.js'
import { COMPUTED_MARK } from './bundle-plugin.js'
import { childrenOf } from './syntax.js'

/** What linking needs to know of the build. */
interface LinkOptions {
  map: SourceMap
  isSource(name: string): boolean
  /** The tsconfig that asks for decorator metadata for a source, if one does. */
  askingForMetadata(name: string): string | undefined
  /** Whether the bundle keeps sources for later. */
  hasNamedModules: boolean
}

const IMPORTS_ENV = /^import .*\benv\b.* from "(node:)?process"/m
const PURE = '/* @__PURE__ */ '

/** The word that shows that code may need each of Node's modules to know of TypeScript. */
const NEEDS: Record<AdaptedModule, RegExp> = {
  worker_threads: /\bworker_threads\b/,
  child_process: /\bchild_process\b.*\bfork\d*\b|\bfork\b.*\bchild_process\b/s,
  module: /\bcreateRequire\b/,
}

/** Links a bundle to the process that loads it. One line is put on top. */
export function link(output: string, options: LinkOptions): string {
  return new Linker(output.replaceAll(COMPUTED_MARK, ''), options).link()
}

class Linker {
  readonly #edits: { start: number; end: number; text: string }[] = []
  readonly #importers: string[] = []
  readonly #requirers: string[] = []

  constructor(
    readonly code: string,
    readonly options: LinkOptions,
  ) {}

  link(): string {
    const program = parse(this.code, { ecmaVersion: 'latest', sourceType: 'module', locations: true })
    const pending: [node: AnyNode, parent: AnyNode][] = [[program, program]]

    for (let next = pending.pop(); next; next = pending.pop()) {
      const [node, parent] = next
      if (node.type === 'BinaryExpression' && this.#bindMainTest(node)) continue

      this.#visit(node, parent)
      for (const child of childrenOf(node)) pending.push([child, node])
    }

    let linked = ''
    let end = 0

    for (const edit of this.#edits.sort((left, right) => left.start - right.start)) {
      linked += this.code.slice(end, edit.start) + edit.text.padEnd(edit.end - edit.start)
      end = edit.end
    }

    return `${this.#firstLine()}\n${linked}${this.code.slice(end)}`
  }

  #firstLine(): string {
    const bindings = [
      `$tapflow = globalThis[Symbol.for('tapflow.bundles')].get(import.meta.url), require = $tapflow.require`,
      ...this.#importers.map((source, index) => {
        const id = index.toString(36)
        return `[$m$${id}, $i$${id}] = $tapflow.bind(${JSON.stringify(source)})`
      }),
      ...this.#requirers.map(
        (source, index) => `$r$${index.toString(36)} = $tapflow.requireFrom(${JSON.stringify(source)})`,
      ),
    ]

    const needed = Object.entries(NEEDS).flatMap(([name, sign]) => (sign.test(this.code) ? [name] : []))
    const loadsLater = needed.length > 0 || this.options.hasNamedModules

    return `const ${bindings.join(', ')};${loadsLater ? ` $tapflow.adapt(${JSON.stringify(needed)});` : ''}`
  }

  #visit(node: AnyNode, parent: AnyNode): void {
    if (node.type === 'MetaProperty' && node.meta.name === 'import') {
      this.#replace(node.start, node.end, `$m$${this.#idIn(this.#importers, node)}`)
    } else if (node.type === 'ImportExpression' && !meansTheSameEverywhere(node.source)) {
      this.#replace(node.start, node.start + 'import'.length, `$i$${this.#idIn(this.#importers, node)}`)
    } else if (isNamed(node, '__require') && isReference(node, parent)) {
      this.#bindRequire(node, parent)
    } else if (node.type === 'FunctionExpression' && node.id?.name === '__init' && IMPORTS_ENV.test(this.code)) {
      // A worker learns that a module may be setting variables from its asking for `process.env`.
      this.#replace(node.body.start + 1, node.body.start + 1, ' globalThis.process.env;')
    } else if (node.type === 'CallExpression') {
      if (isNamed(node.callee, '__name')) this.#inlineName(node)
      if (isNamed(node.callee, '__decorateClass')) this.#checkDecorators(node)
    }
  }

  /** A function that is turned into text runs where esbuild's helper for keeping names is unknown. */
  #inlineName({ start, end, callee, arguments: [, name] }: CallExpression): void {
    if (!name) return

    const from = this.code.endsWith(PURE, start) ? start - PURE.length : start
    this.#replace(from, callee.end, 'Object.defineProperty')
    this.#replace(name.start, name.start, '"name", { value: ')
    this.#replace(name.end, end, `, configurable: true }${this.code.slice(name.end, end)}`)
  }

  /** A package's name needs no file to start from, and so stays usable in a function that is turned into text. */
  #bindRequire(node: AnyNode, parent: AnyNode): void {
    const [first] = parent.type === 'CallExpression' && parent.callee === node ? parent.arguments : []
    const isPackage = first?.type === 'Literal' && !String(first.value).startsWith('.')
    const isOwn = !isPackage && this.options.isSource(this.#originOf(node).source)

    // Shipping finds a bundle's packages by the text `require(`, so the padding goes in front.
    this.#replace(node.start, node.end, isOwn ? `$r$${this.#idIn(this.#requirers, node)}` : '  require')
  }

  /** `require.main === module`, with which a file asks whether its thread or process was started from it. */
  #bindMainTest(node: BinaryExpression): boolean {
    const sides = [node.left, node.right].map(({ start, end }) => this.code.slice(start, Math.min(end, start + 20)))
    if (!/^[!=]==?$/.test(node.operator) || !/^__require\.main,module\d*$/.test(sides.sort().join())) return false

    const not = node.operator.startsWith('!') ? '!' : ''
    this.#replace(node.start, node.end, `${not}$m$${this.#idIn(this.#importers, node)}.main`)
    return true
  }

  /** Only its value shows whether a decorator is an extension, so the check is left to the running code. */
  #checkDecorators({ arguments: [list] }: CallExpression): void {
    const decorators = list?.type === 'ArrayExpression' ? list.elements.flatMap((each) => each ?? []) : []
    const written = decorators.map((each) =>
      each.type === 'CallExpression' && isNamed(each.callee, '__decorateParam') ? each.arguments[1]! : each,
    )
    const tsconfig = written[0] && this.options.askingForMetadata(this.#originOf(written[0]).source)
    if (!list || !tsconfig) return

    const places = written.map((each) => this.#originOf(each)).map(({ source, line, column }) => [source, line, column])
    this.#replace(list.start, list.start, '$tapflow.refuseMetadata(')
    this.#replace(list.end, list.end, `, ${JSON.stringify(places)}, ${JSON.stringify(tsconfig)})`)
  }

  #originOf(node: AnyNode): { source: string; line: number; column: number } {
    const { line, column } = node.loc!.start
    const entry = this.options.map.findEntry(line - 1, column) as Partial<SourceMapping>

    return {
      source: decodeURIComponent(entry.originalSource ?? '<entries>'),
      line: entry.originalLine ?? 0,
      column: entry.originalColumn ?? 0,
    }
  }

  #idIn(sources: string[], node: AnyNode): string {
    const { source } = this.#originOf(node)
    if (!sources.includes(source)) sources.push(source)

    return sources.indexOf(source).toString(36)
  }

  #replace(start: number, end: number, text: string): void {
    this.#edits.push({ start, end, text })
  }
}

function isNamed(node: AnyNode, name: string): boolean {
  return node.type === 'Identifier' && node.name === name
}

function isReference(node: AnyNode, parent: AnyNode): boolean {
  const { id, key, property, computed } = parent as { id?: unknown; key?: unknown; property?: unknown; computed?: true }
  return node !== id && (computed || (node !== key && node !== property))
}

function meansTheSameEverywhere(specifier: AnyNode): boolean {
  if (specifier.type !== 'Literal') return false

  return isBuiltin(String(specifier.value)) || /^(https?|data):/.test(String(specifier.value))
}
