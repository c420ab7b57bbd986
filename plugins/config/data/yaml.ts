import { createRequire } from 'node:module'
import type * as Yaml from 'yaml'
import { setKey, TapflowError } from '../../../runtime/index.js'
import { checkNumber, flawOfNumber, groupedNumber } from './numbers.js'
import { ODD_SPACE, oddSpaceAt, syntaxErrorAt } from './pasted.js'
import { badSyntax, type DataSource, MAX_DATA_BYTES, MAX_DATA_LEVELS, placeIn, plainCopy, tooDeep } from './rules.js'

/** What a value counts for beside its text. So aliases can repeat about half a million values. */
const VALUE_BYTES = 32

let misplacedSpace: RegExp | undefined

/** To YAML an odd space is a letter: as indentation, or after `-` or `key:`, it would silently change the shape. */
function beforeMisplacedSpace(source: string): RegExpExecArray | null {
  misplacedSpace ??= new RegExp(`^(?:-|[\\p{L}\\d_.-]+:)?(?=${ODD_SPACE.source})`, 'u')
  return misplacedSpace.exec(source)
}

type Table = Record<string, unknown>
type Anchor = { value?: unknown; bytes?: number }

/** Turns nodes into values. The library's own way counts aliases, and not what they stand for. */
class NodeReader {
  readonly #anchors = new Map<string, Anchor>()
  #bytes = 0
  #repeatedBytes = 0

  constructor(
    readonly yaml: typeof Yaml,
    readonly source: DataSource,
  ) {}

  read(node: unknown): unknown {
    const { isAlias, isNode, isPair } = this.yaml
    if (isAlias(node)) return this.#repeat(node)
    if (isPair(node)) return this.#table([node])
    if (!isNode(node)) return null

    const before = this.#bytes
    const anchor: Anchor = {}
    if (node.anchor) this.#anchors.set(node.anchor, anchor)

    this.#bytes += VALUE_BYTES
    anchor.value = this.#valueOf(node as Exclude<Yaml.Node, Yaml.Alias>)
    anchor.bytes = this.#bytes - before

    return anchor.value
  }

  #valueOf(node: Yaml.Scalar | Yaml.YAMLMap | Yaml.YAMLSeq): unknown {
    if (this.yaml.isMap(node)) return this.#table(node.items)
    if (this.yaml.isSeq(node)) return node.items.map((item) => this.read(item))

    const { value, source = '' } = node
    this.#bytes += source.length

    const before = node.type === 'PLAIN' && beforeMisplacedSpace(source)
    if (before) throw oddSpaceAt('YAML', this.source, (node.range?.[0] ?? 0) + before[0].length)

    if (node.type === 'PLAIN' && !node.tag) {
      if (flawOfNumber(source)) return source
      if (typeof value === 'string') return groupedNumber(source) ?? value
    } else if (typeof value === 'number') checkNumber(source, this.source, node.range?.[0] ?? 0)

    return typeof value === 'bigint' && Number.isSafeInteger(Number(value)) ? Number(value) : value
  }

  #repeat(alias: Yaml.Alias): unknown {
    const anchor = this.#anchors.get(alias.source)
    if (!anchor) throw this.#refusal(`the alias *${alias.source} has no anchor above it`, alias)
    if (anchor.bytes === undefined) throw this.#refusal(`the alias *${alias.source} is inside its own anchor`, alias)

    this.#bytes += anchor.bytes
    this.#repeatedBytes += anchor.bytes
    if (this.source.text.length + this.#repeatedBytes <= MAX_DATA_BYTES) return anchor.value

    throw new TapflowError(
      'data-too-large',
      `the aliases expand the data to more than ${MAX_DATA_BYTES / 2 ** 20} MiB`,
      {
        where: this.#placeOf(alias),
        hint: 'Use fewer aliases inside what other aliases repeat.',
      },
    )
  }

  #table(pairs: Yaml.Pair[]): Table {
    const table: Table = {}
    const written = new Set<string>()

    for (const pair of pairs) {
      const key = this.read(pair.key)
      const value = this.read(pair.value)
      const scalar = this.yaml.isScalar(pair.key) ? pair.key : undefined
      if (!scalar && typeof key === 'object') throw this.#refusal('a key must be text, not a list or a map', pair.key)

      // A key stays as written: 1.10 is not 1.1.
      const name = scalar?.source ?? String(key)

      if (name === '<<' && scalar?.type === 'PLAIN') {
        this.#merge(table, value, scalar)
        continue
      }

      if (written.has(name)) throw this.#refusal(`the key "${name}" is there twice`, pair.key)
      written.add(name)
      setKey(table, name, value)
    }

    return table
  }

  #merge(table: Table, bases: unknown, node: Yaml.Node): void {
    for (const base of [bases].flat()) {
      if (base === null || Object.getPrototypeOf(base) !== Object.prototype) {
        throw this.#refusal('"<<" takes a map, or a list of maps', node)
      }

      for (const [key, value] of Object.entries(base as Table)) {
        if (!Object.hasOwn(table, key)) setKey(table, key, value)
      }
    }
  }

  #placeOf(node: unknown): string {
    return placeIn(this.source, (node as Yaml.Node | null)?.range?.[0] ?? 0)
  }

  #refusal(cause: string, node: unknown): TapflowError {
    return badSyntax('YAML', cause, this.#placeOf(node))
  }
}

/** Feeds the parser by hand, to stop at the first level too many and not at the end of the file. */
function* tokensOf({ Lexer, Parser }: typeof Yaml, source: DataSource): Generator<Yaml.CST.Token> {
  const parser = new Parser()

  for (const lexeme of new Lexer().lex(source.text)) {
    yield* parser.next(lexeme)
    // Beside the levels, the stack holds the document and a scalar.
    if (parser.stack.length > MAX_DATA_LEVELS + 2) throw tooDeep(placeIn(source, parser.offset))
  }

  yield* parser.end()
}

/** Reads one YAML 1.2 document, with merge keys. */
export function parseYaml(source: DataSource): unknown {
  const yaml: typeof Yaml = createRequire(import.meta.url)('yaml')
  // The library's check for repeated keys takes quadratic time.
  const composer = new yaml.Composer({ intAsBigInt: true, uniqueKeys: false })
  let found: unknown = null

  for (const { contents, errors, warnings, range } of composer.compose(tokensOf(yaml, source), true)) {
    const problem = errors[0] ?? warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED')
    if (problem) throw syntaxErrorAt('YAML', problem.message, source, problem.pos[0])

    const value = new NodeReader(yaml, source).read(contents)
    if (value !== null && found !== null) {
      throw badSyntax('YAML', 'a second document starts here, and there may be only one', placeIn(source, range[0]))
    }

    found ??= value
  }

  return plainCopy(found ?? {}, source.where)
}
