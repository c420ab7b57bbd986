// The parsers of a project file. Each library is loaded when a file needs it.
import { createRequire } from 'node:module'
import type * as Yaml from 'yaml'
import { messageOf, TapflowError } from '../core/errors.js'
import { kebabCase } from '../core/text/names.js'

/** Reads a text whose lines end in `\n`. Errors give `where:line:column`. */
export type Parser = (text: string, where: string) => unknown

const MAX_LEVELS = 200

const load = (name: string) => createRequire(import.meta.url)(name)

function placeOf(text: string, where: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n')
  return `${where}:${lines.length}:${lines.at(-1)!.length + 1}`
}

function badSyntax(format: string, cause: string, where: string): TapflowError {
  return new TapflowError('bad-data', `this is not valid ${format}: ${cause}`, { where })
}

function tooDeep(where: string): TapflowError {
  return new TapflowError('data-too-deep', `the data is nested more than ${MAX_LEVELS} levels deep`, { where })
}

const parseToml: Parser = (text, where) => {
  const { parse, TomlError }: typeof import('smol-toml') = load('smol-toml')

  try {
    // The library does not count the file's own table.
    return parse(text, { maxDepth: MAX_LEVELS - 1 })
  } catch (error) {
    if (!(error instanceof TomlError)) throw error

    const cause = error.message.split('\n', 1)[0]!.replace('Invalid TOML document: ', '')
    const place = `${where}:${error.line}:${error.column}`
    throw cause.includes('excessively nested') ? tooDeep(place) : badSyntax('TOML', cause, place)
  }
}

const parseJson: Parser = (text, where) => {
  const { visit, parseTree, getNodeValue, printParseErrorCode }: typeof import('jsonc-parser') = load('jsonc-parser')
  const options = { allowTrailingComma: true, allowEmptyContent: true }
  let level = 0

  const begin = (offset: number) => {
    if (++level > MAX_LEVELS) throw tooDeep(placeOf(text, where, offset))
  }
  const end = () => void level--
  const onError = (code: number, offset: number) => {
    throw badSyntax('JSON', kebabCase(printParseErrorCode(code)).replaceAll('-', ' '), placeOf(text, where, offset))
  }
  visit(text, { onObjectBegin: begin, onArrayBegin: begin, onObjectEnd: end, onArrayEnd: end, onError }, options)

  // The library's `parse` would drop the key `__proto__`.
  const tree = parseTree(text, [], options)
  return tree && getNodeValue(tree)
}

const parseYaml: Parser = (text, where) => {
  const yaml: typeof Yaml = load('yaml')
  const refuse = (cause: string, offset = 0) => badSyntax('YAML', cause, placeOf(text, where, offset))
  const parser = new yaml.Parser()
  const tokens: Yaml.CST.Token[] = []

  for (const lexeme of new yaml.Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme))
    if (parser.stack.length > MAX_LEVELS + 2) throw tooDeep(placeOf(text, where, parser.offset))
  }

  // The library's check for repeated keys takes quadratic time.
  const composer = new yaml.Composer({ merge: true, stringKeys: true, uniqueKeys: false })
  let found: unknown

  for (const document of composer.compose([...tokens, ...parser.end()], true)) {
    const problem = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED')
    if (problem) throw refuse(problem.message, problem.pos[0])

    const anchors = new Set<string | undefined>()

    yaml.visit(document, (_, node) => {
      if (yaml.isAlias(node) && !anchors.has(node.source)) {
        throw refuse(`the alias *${node.source} has no anchor above it`, node.range?.[0])
      }

      if (yaml.isNode(node)) anchors.add(node.anchor)
      if (!yaml.isMap(node)) return

      const seen = new Set<unknown>()

      for (const { value, range } of node.items.map(({ key }) => key).filter(yaml.isScalar)) {
        if (seen.has(value)) throw refuse(`the key "${String(value)}" is there twice`, range?.[0])
        if (value !== '<<') seen.add(value)
      }
    })

    const value = dataOf(document, (cause) => refuse(cause, document.range[0]))
    if (value !== null && found)
      throw refuse('a second document starts here, and there may be only one', document.range[0])
    found ??= value
  }

  return found
}

/** The library throws for aliases that multiply, and for a merge of what is no map. */
function dataOf(document: Yaml.Document, refuse: (cause: string) => Error): unknown {
  try {
    return document.toJS()
  } catch (error) {
    throw refuse(messageOf(error))
  }
}

/** A file with no extension is told by its first line that is not a comment. */
export const parseAnyFormat: Parser = (text, where) => {
  const line = /^[ \t]*([^\s#].*)/m.exec(text)?.[1] ?? ''
  if (/^[{/]/.test(line)) return parseJson(text, where)

  return /^(\[|[\w"'.-]+\s*=)/.test(line) ? parseToml(text, where) : parseYaml(text, where)
}

/** The parser for each file extension. */
export const PARSERS: Readonly<Record<string, Parser>> = {
  '.json': parseJson,
  '.jsonc': parseJson,
  '.toml': parseToml,
  '.yaml': parseYaml,
  '.yml': parseYaml,
}
