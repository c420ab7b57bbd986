import { formatJson, formatTable, type PluginContext } from '../../../runtime/index.js'
import { build } from '../build.js'
import { createFolder, freeFolder } from './folder.js'
import { checkedAliases, Library } from './library.js'
import { type ResolveFlags, resolveSources } from './sources.js'
import { directPackages, formatSummary, summaryOf } from './summary.js'

interface Flags {
  pathspec?: string
  alias?: string[]
  rootDir?: string
  json?: boolean
}

function print({ json }: Flags, data: unknown, text: string): void {
  console.log(json ? formatJson(data) : text)
}

/** `flow environment resolve` */
export async function resolve(context: PluginContext, flow: string | undefined, flags: ResolveFlags & Flags) {
  const aliases = checkedAliases(flags.alias)
  const library = new Library(context)
  const found = await resolveSources(library, flow, flags)

  for (const each of found) await library.name(each.id, aliases)

  const summaries = await Promise.all(
    found.map(async (each) => ({ ...summaryOf(each, await library.aliasesOf(each.id)), steps: each.steps })),
  )
  print(flags, summaries, summaries.map(formatSummary).join('\n\n') || 'No step of the flow has an environment.')
}

/** `flow environment alias` */
export async function alias(context: PluginContext, name: string | undefined, flags: Flags) {
  const aliases = checkedAliases(flags.alias)
  const library = new Library(context)
  const found = await library.find(name, flags.pathspec)
  await library.name(found.id, aliases)

  const lines = aliases.map((each) => `${each} is now ${found.id}`)
  print(flags, summaryOf(found, await library.aliasesOf(found.id)), lines.join('\n'))
}

/** `flow environment get` */
export async function get(context: PluginContext, name: string | undefined, flags: Flags) {
  const library = new Library(context)
  const found = await library.find(name, flags.pathspec)
  const { folder } = await build(found.lock, library.setting)

  const summary = summaryOf(found, await library.aliasesOf(found.id))
  print(flags, { ...summary, folder }, `${formatSummary(summary)}\nIt is built in ${folder}`)
}

/** `flow environment show` */
export async function show(context: PluginContext, name: string | undefined, flags: Flags) {
  const library = new Library(context)
  const found = await library.find(name, flags.pathspec)

  const summary = summaryOf(found, await library.aliasesOf(found.id))
  print(flags, summary, formatSummary(summary))
}

/** `flow environment list` */
export async function list(context: PluginContext, flags: Flags) {
  const { catalog } = new Library(context)

  const summaries = []
  for (const { id, aliases } of await catalog.list()) {
    summaries.push(summaryOf({ id, lock: await catalog.lock(id) }, aliases))
  }

  const rows = summaries.map((each) => [each.id, each.aliases.join(', ') || '-', directPackages(each).join(', ')])
  const table = formatTable([['ID', 'ALIASES', 'PACKAGES'], ...rows])
  print(flags, summaries, rows.length > 0 ? table : 'The store has no environments yet.')
}

/** `flow environment create` */
export async function create(context: PluginContext, name: string | undefined, flags: Flags) {
  const library = new Library(context)
  const { id, lock } = await library.find(name, flags.pathspec)
  const folder = freeFolder(flags.rootDir ?? (name ?? flags.pathspec!).replace(/[^\w.-]+/g, '-'))
  const activate = createFolder(folder, lock, await build(lock, library.setting))

  const lines = [
    `Created ${folder}`,
    'A script in that folder can import its packages. To put its programs on your PATH:',
    `  ${activate}`,
  ]
  print(flags, { id, folder, activate }, lines.join('\n'))
}
