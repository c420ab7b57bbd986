// Writes docs/api.md from the TSDoc of all that the entry points in package.json export. It reads the source, so it
// needs no build. It fails, and says where, if an export has no TSDoc.
//
// With --check it writes nothing, and also fails if the page is stale. A folder, if given, is used as the package.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import ts from 'typescript'

const INTRODUCTION = `# What does the package export?

<!-- Made from the source's TSDoc by "npm run docs". -->

Each name, by the entry point that you import it from. Your editor shows the full types.`

const GROUPS = [
  ['Functions', ts.SymbolFlags.Function],
  ['Values', ts.SymbolFlags.Variable | ts.SymbolFlags.Module],
  ['Classes', ts.SymbolFlags.Class],
  ['Types', ts.SymbolFlags.Type],
]

const { values, positionals } = parseArgs({ options: { check: { type: 'boolean' } }, allowPositionals: true })
const root = path.resolve(positionals[0] ?? fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'))

const entries = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([name, { types }]) => ({
    name: path.posix.join(manifest.name, name),
    file: path.join(root, types.replace('dist/types/', '').replace(/\.d\.ts$/, '.ts')),
  }))

const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] }
// The libraries' types are not shown, and reading them would take most of the time.
const host = {
  ...ts.createCompilerHost(options),
  fileExists: (file) => !path.relative(root, file).includes('node_modules') && fs.existsSync(file),
}

const program = ts.createProgram({ rootNames: entries.map(({ file }) => file), options, host })
const checker = program.getTypeChecker()

const code = (text) => `\`${text}\``
const byName = (left, right) => left.name.localeCompare(right.name, 'en')

/** The first TSDoc among these declarations, on one line and without its tags. */
function docOf(declarations) {
  const comments = declarations
    .map((node) =>
      ts.isExportSpecifier(node) || ts.isNamespaceExport(node) ? ts.findAncestor(node, ts.isExportDeclaration) : node,
    )
    .map((node) => ts.getJSDocCommentsAndTags(node).findLast(ts.isJSDoc)?.comment)

  return ts.getTextOfJSDocComment(comments.find(Boolean))?.replace(/\s+/g, ' ').trim()
}

function parameterOf(node) {
  const name = ts.isIdentifier(node.name) ? node.name.text : '{…}'
  return `${node.dotDotDotToken ? '...' : ''}${name}${node.questionToken || node.initializer ? '?' : ''}`
}

/** A name as it is used: `load(name, options?)`, `tags?`. Of overloads, the last is the most general. */
function usageOf(name, declarations) {
  const last = declarations.findLast((node) => !node.body) ?? declarations.at(-1)
  if (!last) return name

  const parameters = ts.isAccessor(last)
    ? undefined
    : last.parameters?.map(parameterOf).filter((each) => each !== 'this')
  return `${name}${last.questionToken ? '?' : ''}${parameters ? `(${parameters.join(', ')})` : ''}`
}

function isPublic(node) {
  const isHidden = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier
  return node.name && ts.isIdentifier(node.name) && !isHidden
}

/** The lines for a class's or an interface's own members. Those without TSDoc share one. */
function memberLines(declarations) {
  const members = new Map()

  for (const member of declarations.flatMap((node) => node.members ?? [])) {
    const fields = ts.isConstructorDeclaration(member)
      ? member.parameters.filter((parameter) => ts.isParameterPropertyDeclaration(parameter, member))
      : [member]

    for (const node of fields.filter(isPublic))
      members.set(node.name.text, [...(members.get(node.name.text) ?? []), node])
  }

  const all = [...members].flatMap(([name, nodes]) => {
    const documented = nodes.filter((node) => docOf([node]))
    // Overloads that each have TSDoc get a line each.
    const forms = documented.length > 1 ? documented.map((node) => [node]) : [nodes]

    return forms.map((form) => ({ usage: code(usageOf(name, form)), doc: docOf(form) }))
  })
  const bare = all.filter(({ doc }) => !doc).map(({ usage }) => usage)
  const described = all.filter(({ doc }) => doc).map(({ usage, doc }) => `${usage}: ${doc}`)

  return [...(bare.length > 0 ? [bare.join(', ')] : []), ...described].map((line) => `  - ${line}`)
}

function exportsOf(file) {
  const source = program.getSourceFile(file)
  if (!source) throw new Error(`package.json exports the types of ${file}, which does not exist`)

  return checker.getExportsOfModule(checker.getSymbolAtLocation(source)).map((symbol) => {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    const declarations = target.declarations ?? []
    // What comes from a library is described where it is exported.
    const described = declarations.length > 0 ? declarations : symbol.declarations
    const [group] = GROUPS.find(([, flags]) => target.flags & flags) ?? ['Values']

    return {
      name: symbol.name,
      group,
      declarations,
      doc: docOf(described),
      file: described[0].getSourceFile().fileName,
    }
  })
}

function itemOf({ name, declarations, doc }) {
  const bases = declarations
    .flatMap((node) => node.heritageClauses ?? [])
    .filter(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)
  const inherited = bases.flatMap(({ types }) => types.map((type) => code(type.getText().replace(/\s+/g, ' '))))
  const head = `- **${code(usageOf(name, declarations))}**${inherited.length > 0 ? ` extends ${inherited.join(', ')}` : ''}`

  return [doc ? `${head}: ${doc}` : head, ...memberLines(declarations)].join('\n')
}

function sectionOf({ name, exported }) {
  const groups = GROUPS.flatMap(([title]) => {
    const items = exported.filter(({ group }) => group === title).sort(byName)
    return items.length > 0 ? [`### ${title}`, items.map(itemOf).join('\n')] : []
  })

  return [`## ${code(name)}`, ...groups].join('\n\n')
}

const sections = entries.map(({ name, file }) => ({ name, exported: exportsOf(file) }))
const contents = sections.map(({ name }) => `- [${code(name)}](#${name.replace(/[^\w-]/g, '')})`).join('\n')
const text = `${[INTRODUCTION, contents, ...sections.map(sectionOf)].join('\n\n')}\n`
const page = path.join(root, 'docs/api.md')

const problems = sections
  .flatMap(({ exported }) => exported.filter(({ doc }) => !doc))
  .map(({ name, file }) => `${path.relative(root, file)}: ${name} has no TSDoc`)

if (!fs.existsSync(page) || fs.readFileSync(page, 'utf8') !== text) {
  if (values.check) {
    problems.push('docs/api.md is stale. Run "npm run docs".')
  } else {
    fs.writeFileSync(page, text)
    console.log('updated api.md')
  }
}

for (const problem of new Set(problems)) console.error(problem)
if (problems.length > 0) process.exitCode = 1
