// Turns a source file into a syntax tree without types or comments. acorn knows no decorators, so a plugin adds them.
import { type AnyNode, Parser, type Program } from 'acorn'
import { transform } from 'esbuild'
import { CODE_FILE } from '../load/module-files.js'
import { specifiersIn } from './specifiers.js'

/** The part of acorn's parser that its plugins override, which its types leave out. */
interface Internals {
  type: unknown
  value: unknown
  pos: number
  input: string
  end: number
  next(): void
  finishToken(type: unknown): void
  getTokenFromCode(code: number): void
  parseExprSubscripts(): AnyNode
  parseStatement(...rest: unknown[]): AnyNode
  parseExprAtom(...rest: unknown[]): AnyNode
  parseClassElement(...rest: unknown[]): AnyNode
  parseExportDefaultDeclaration(): AnyNode
  parseSubscript(base: AnyNode, ...rest: unknown[]): AnyNode
  shouldParseExportStatement(): boolean
}

interface ParserClass {
  new (): Internals
  acorn: { TokenType: new (label: string) => unknown; tokTypes: { bracketL: unknown } }
}

const AT_SIGN = 64

function withDecorators(Base: ParserClass) {
  const at = new Base.acorn.TokenType('@')

  return class extends Base {
    override getTokenFromCode(code: number) {
      if (code !== AT_SIGN) return super.getTokenFromCode(code)

      this.pos++
      this.finishToken(at)
    }

    override shouldParseExportStatement() {
      return this.type === at || super.shouldParseExportStatement()
    }

    override parseStatement(...rest: unknown[]) {
      return this.decorated(() => super.parseStatement(...rest))
    }

    override parseExprAtom(...rest: unknown[]) {
      return this.decorated(() => super.parseExprAtom(...rest))
    }

    override parseExportDefaultDeclaration() {
      return this.decorated(() => super.parseExportDefaultDeclaration())
    }

    override parseClassElement(...rest: unknown[]) {
      return this.decorated(() => {
        if (this.value === 'accessor' && /^ [^=(]/.test(this.input.slice(this.end, this.end + 2))) this.next()
        return super.parseClassElement(...rest)
      })
    }

    /** esbuild puts no space before an index, so a bracket after one opens the name of a decorated member. */
    override parseSubscript(base: AnyNode, ...rest: unknown[]) {
      const isName = this.type === Base.acorn.tokTypes.bracketL && /\s/.test(this.input.charAt(this.end - 2))
      return isName && /\s/.test(this.input.charAt(base.end)) ? base : super.parseSubscript(base, ...rest)
    }

    decorated(parseRest: () => AnyNode): AnyNode {
      const decorators: AnyNode[] = []

      while (this.type === at) {
        this.next()
        decorators.push(this.parseExprSubscripts())
      }

      const node = parseRest()
      if (decorators.length > 0) Object.assign('declaration' in node ? node.declaration! : node, { decorators })
      return node
    }
  }
}

let parser: typeof Parser | undefined

function parse(code: string): Program {
  parser ??= Parser.extend(withDecorators as never)
  return parser.parse(code, {
    ecmaVersion: 'latest',
    sourceType: 'module',
    ranges: true,
    allowReturnOutsideFunction: true,
  })
}

async function compile(file: string, text: string, experimentalDecorators: boolean): Promise<Program> {
  const loader = /\.[cm]?ts$/.test(file) ? 'ts' : file.endsWith('.tsx') ? 'tsx' : 'jsx'
  const tsconfigRaw = { compilerOptions: { experimentalDecorators } }

  return parse((await transform(text, { loader, platform: 'node', tsconfigRaw, logLevel: 'silent' })).code)
}

/** A tree that holds a file as one text. It has no exports, so whatever imports it reaches all of it. */
function asText(text: string, specifiers: string[] = []): Program {
  return parse([JSON.stringify(text), ...specifiers.map((each) => `require(${JSON.stringify(each)})`)].join(';'))
}

/** The tree of a source file. Data, and code that cannot be read, count as a whole. */
export async function parseSource(file: string, text: string): Promise<Program> {
  if (file.endsWith('.json')) return asText(text.replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1'))
  if (!CODE_FILE.test(file)) return asText(text)

  // Only the older kind of decorator may stand on a parameter.
  return compile(file, text, false)
    .catch(() => compile(file, text, true))
    .catch(() => asText(text, specifiersIn(text)))
}
