// Finds the files and folders that code names from its own place: by `import.meta`, `__dirname` or `__filename`.
import path from 'node:path'
import type { AnyNode } from 'acorn'
import { foldersUp } from '../system/files.js'
import { type Arguments, calleeOf, type PathValue, PathValues } from './path-values.js'
import type { SourceModule } from './source-module.js'
import type { Code, Sources } from './sources.js'
import { isFunction, keyOf, lastNameOf, textOf, walk } from './syntax.js'
import { unusedFunctions } from './unused-functions.js'

/** Functions that change the file in an argument, by the place of that. */
const WRITERS = [
  /^((write|append|output)(File|Json)|createWriteStream|truncate|toFile)(Sync)?$/,
  /^(copyFile|cp|rename)(Sync)?$/,
]

/** These neither read a file nor give it its content. */
const UPKEEP = /^(mkdir|rm|rmdir|unlink|ensureDir)(Sync)?$/

/** The options of tapflow's own functions whose file is read before the run, and stored as a value. */
const READ_AHEAD = ['default', 'file']

/** `site` is the call that gave a function the name, or else the expression itself. */
type Named = PathValue & Code & { site: AnyNode }

const MAX_CALL_DEPTH = 3
const MAX_CHOICES = 32

/** What the sources name, with full paths. */
interface NamedFiles {
  /** By the expression that names it: each file or folder that the run may read, and does not write. */
  read: Map<AnyNode, string[]>
  written: Set<string>
  /** By source file. `changed` has what it writes, makes or removes: the folder, where a name is worked out. */
  bySource: Map<string, { read: string[]; changed: string[] }>
}

/** Leaves out a module's own folder and those above it, a parameter's default, and what the code writes. */
export function findNamedFiles(sources: Sources, root: string): NamedFiles {
  const findWith = (paths: PathValues) =>
    [...sources.modules.values()].flatMap((module) => pathsIn({ module, node: module.program }, paths))

  const values = new PathValues(sources, root, true)
  const found = findWith(values)
  const isAround = (named: Named) => foldersUp(path.resolve(root, named.module.file)).includes(placeOf(named))

  // The module's own folder does not count, so a name in it is worth telling from those that the code lists.
  const hasOpenName = found.some((each) => each.isOpen && isAround(each))
  for (let choice = 0, count = hasOpenName ? 1 : 0; choice < count; choice++) {
    const choosing = new PathValues(sources, root, true, choice)
    found.push(...findWith(choosing).filter(({ isOpen }) => !isOpen))
    count = Math.min(Math.max(count, choosing.mostChoices), MAX_CHOICES)
  }

  // A field that a step assigns may name its first file, or any other.
  const others = values.hasTrusted
    ? findWith(new PathValues(sources, root)).filter((each) => !isWritten(each, sources))
    : []

  // A library may have a function that saves the file which the flow only loads.
  const unused = unusedFunctions(sources)
  const canRun = ({ module, site }: Named) => ![...module.around(site)].some((each) => unused.has(each))
  const writes = found.filter((each) => isWritten(each, sources) && canRun(each))
  const isOutput = (named: Named) =>
    writes.some(
      (write) => placeOf(write) === placeOf(named) && (!write.ending || !named.ending || write.ending === named.ending),
    )

  const isInput = (named: Named) => !isAround(named) && isUsedHere(named, values) && !isOutput(named)
  const inputs = [...found, ...others].filter(isInput)
  const changes = [...writes, ...found.filter((each) => isUpkept(each) && canRun(each))]

  const read = new Map<AnyNode, string[]>()
  for (const named of inputs) read.set(named.site, [...(read.get(named.site) ?? []), placeOf(named)])

  const placesIn = (all: Named[], file: string) => [
    ...new Set(all.filter(({ module }) => module.file === file).map(placeOf)),
  ]
  const bySource = new Map(
    [...sources.modules.keys()].map((file) => [
      file,
      { read: placesIn(inputs, file), changed: placesIn(changes, file) },
    ]),
  )

  return { read, written: new Set(writes.filter(({ isOpen }) => !isOpen).map(placeOf)), bySource }
}

function isUpkept({ module, node }: Code): boolean {
  const call = module.parentOf(node)
  return call?.type === 'CallExpression' && UPKEEP.test(lastNameOf(call.callee) ?? '')
}

/** A function such as `readPrompt('a.txt')` is read again for each call that gives it a text. */
function pathsIn({ module, node: start }: Code, values: PathValues, given?: Arguments, depth = 0): Named[] {
  const found: Named[] = []

  walk(start, (node) => {
    const code = { module, node }
    if (isReadAhead(code, values.sources) || /^(Import|Export)\w*Specifier$/.test(node.type)) return false

    const value = isDeclaredName(module, node) ? undefined : values.of(code, given)
    if (value?.isAnchored) {
      if (!given || value.text !== values.of(code).text) found.push({ ...value, ...code, site: node })
      return false
    }

    const called = node.type === 'CallExpression' && depth < MAX_CALL_DEPTH && values.calledBy({ module, node }, given)
    if (!called || ![...called.given.values()].some(({ text }) => text !== '')) return true

    found.push(...pathsIn(called, values, called.given, depth + 1).map((each) => ({ ...each, site: node })))
    return true
  })

  return found
}

/** Where the rest of a name is worked out at run time, it is the folder. */
function placeOf({ text, isOpen }: PathValue): string {
  return path.resolve(isOpen ? path.dirname(`${text}_`) : text)
}

function isDeclaredName(module: SourceModule, node: AnyNode): boolean {
  return module.variableOf(node)?.identifiers.includes(node as never) === true
}

function isReadAhead({ module, node }: Code, sources: Sources): boolean {
  if (node.type !== 'Property' || !READ_AHEAD.includes(keyOf(node) ?? '')) return false

  const call = module.parentOf(module.parentOf(node)!)
  return call?.type === 'CallExpression' && sources.apiNameOf({ module, node: call.callee }) !== undefined
}

/** A path in a variable counts where the variable is used, unless that may be in a module that is not at hand. */
function isUsedHere({ module, node }: Named, values: PathValues): boolean {
  const parent = module.parentOf(node)
  if (parent?.type === 'CallExpression') return !isUpkept({ module, node })
  if (parent?.type !== 'VariableDeclarator' || parent.id.type !== 'Identifier' || !values.isFixed(module, parent.id))
    return true

  const variable = module.variableOf(parent.id)
  const isExported = [...module.exports.values()].some((each) => module.variableOf(each as AnyNode) === variable)
  return isExported && !values.bases.has(node)
}

/** Whether a value goes to a function that writes there, at once or through the code's own functions. */
function isWritten({ module, node }: Code, sources: Sources, seen = new Set<AnyNode>()): boolean {
  const call = module.parentOf(node)
  if (call?.type !== 'CallExpression' || seen.has(node)) return false
  seen.add(node)

  const position = call.arguments.indexOf(node as never)
  const callee = calleeOf({ module, node: call }, sources)

  if (isFunction(callee.node)) {
    const parameter = callee.node.params[position]
    const uses = (parameter && callee.module.variableOf(parameter)?.references) ?? []
    return uses.some(({ identifier }) =>
      isWritten({ module: callee.module, node: identifier as AnyNode }, sources, seen),
    )
  }

  const name = module.importOf(call.callee)?.name ?? lastNameOf(call.callee) ?? ''
  if (/^open(Sync)?$/.test(name)) return position === 0 && /^([wa]|rs?\+)/.test(textOf(call.arguments[1]) ?? '')

  return WRITERS[position]?.test(name) ?? false
}
