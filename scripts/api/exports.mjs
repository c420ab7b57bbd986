// What the source's modules export, read without the type checker, which takes too long for a unit test.
import fs from 'node:fs'
import path from 'node:path'
import ts from 'typescript'

/** The source of each entry point that the engine itself provides. */
export const ENTRY_POINTS = { tapflow: 'index.ts', 'tapflow/plugin': 'plugin.ts', 'tapflow/backend': 'backend.ts' }

/** Parses a source file. */
export function parse(file, text = fs.readFileSync(file, 'utf8')) {
  return ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true)
}

/** The source that a relative import in a file means. */
export function targetOf(file, specifier) {
  return path.join(path.dirname(file), specifier).replace(/\.js$/, '.ts')
}

const known = new Map()

/** A file's exports by name. `origin` is the same for one declaration, through whichever files it is exported. */
export function exportsOf(file) {
  if (known.has(file)) return known.get(file)

  const found = new Map()
  known.set(file, found)

  for (const statement of fs.existsSync(file) ? parse(file).statements : []) {
    const exported = ts.isExportDeclaration(statement) ? reExported(file, statement) : declared(file, statement)
    for (const [name, each] of exported) if (found.get(name)?.isType !== false) found.set(name, each)
  }

  return found
}

function declared(file, statement) {
  if (!statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword)) return []

  const isType = ts.isInterfaceDeclaration(statement) || ts.isTypeAliasDeclaration(statement)
  const names = (statement.declarationList?.declarations ?? [statement]).map(({ name }) => name?.text)

  return names.map((name) => [name, { origin: `${file}#${name}`, isType }])
}

function reExported(file, { moduleSpecifier, exportClause, isTypeOnly }) {
  const specifier = moduleSpecifier?.text
  const isOurs = specifier?.startsWith('.')
  const source = isOurs ? exportsOf(targetOf(file, specifier)) : new Map()
  if (!exportClause) return [...source]

  return exportClause.elements.flatMap((element) => {
    const name = (element.propertyName ?? element.name).text
    const each = isOurs ? source.get(name) : { origin: `${specifier ?? file}#${name}`, isType: false }

    return each ? [[element.name.text, { ...each, isType: each.isType || isTypeOnly || element.isTypeOnly }]] : []
  })
}

/** The entry point through which the package exports what a file exports under this name, if any does. */
export function entryPointOf(root, file, name) {
  const origin = exportsOf(file).get(name)?.origin
  const has = (entry) => exportsOf(path.join(root, ENTRY_POINTS[entry])).get(name)?.origin === origin

  return origin && Object.keys(ENTRY_POINTS).find(has)
}
