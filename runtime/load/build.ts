import { SourceMap, type SourceMapPayload } from 'node:module'
import path from 'node:path'
import { type BuildFailure, type BuildOptions, build, type Message, type Metafile, type Plugin } from 'esbuild'
import { isTapflowError, TapflowError } from '../../core/errors.js'
import { type Bundle, type Earlier, MODULES, type SharedModules } from './bundle.js'
import { type BuildScope, bundlePlugin } from './bundle-plugin.js'
import { copyPlugin } from './copy-plugin.js'
import { entryPointHint } from './entry-points.js'
import { frozenPlugin } from './frozen-plugin.js'
import { link } from './link.js'
import { EXTENSIONS, relativeSpecifier, sourceName, TYPESCRIPT } from './module-files.js'
import { namedModules } from './named-modules.js'
import { packageNameOf } from './packages.js'
import { sharePlugin } from './share-plugin.js'
import { Tsconfigs } from './tsconfig.js'
import { watchPlugin } from './watch-plugin.js'
import { type Fact, Watched } from './watched.js'

/** What to build. With `copyRoot`, the sources come from that copy of the project's root. */
export interface BuildRequest extends Earlier, Pick<BuildScope, 'root' | 'cacheFolder' | 'apiNames'> {
  entries: readonly string[]
  copyRoot?: string
}

const ENTRY = '<entries>'

const RESOLUTION = {
  bundle: true,
  write: false,
  format: 'esm',
  platform: 'node',
  mainFields: ['main', 'module'],
  conditions: [],
  resolveExtensions: EXTENSIONS,
  logLevel: 'silent',
} satisfies BuildOptions

/**
 * Bundles modules with their local imports. The bundle's default export has a function that loads each.
 * A first pass finds the modules. The second borrows those that are offered, and offers the rest.
 */
export async function buildBundle(request: BuildRequest): Promise<{ bundle: Bundle; facts: Fact[] }> {
  const { root, entries, offered } = request
  const watched = new Watched()
  const scope: BuildScope = { ...request, sources: new Map(), watched, tsconfigs: new Tsconfigs(watched) }
  const fileOf = (name: string) => path.resolve(root, name)

  try {
    const { metafile } = await compile(request, scope, entrySource(entries))
    const names = Object.keys(metafile.inputs).filter((name) => scope.sources.has(fileOf(name)))
    const borrowed = Object.fromEntries(Object.entries(offered).filter(([name]) => names.includes(name)))
    const own = names.filter((name) => !Object.hasOwn(borrowed, name)).sort()

    const { outputFiles, shared } = await compileSharing(request, scope, own, sharePlugin(scope, borrowed, metafile))
    const compiledCount = scope.sources.size
    const imports = await addNamedModules(request, scope)

    const textOf = (suffix: string) => outputFiles.find((file) => file.path.endsWith(suffix))!.text
    const map: SourceMapPayload = JSON.parse(textOf('.map'))
    const sources = [...scope.sources].map(([file, text]) => [sourceName(root, file), text] as const)

    const code = link(textOf('.mjs'), {
      map: new SourceMap(map),
      isSource: (name) => scope.sources.has(fileOf(name)),
      hasNamedModules: scope.sources.size > compiledCount,
      askingForMetadata(name) {
        const tsconfig = TYPESCRIPT.test(name) && scope.tsconfigs.askingForMetadata(path.dirname(fileOf(name)))
        return tsconfig ? sourceName(root, tsconfig) : undefined
      },
    })

    const bundle: Bundle = {
      code,
      // The line that linking puts on top moves all the others down.
      map: { ...map, mappings: `;${map.mappings}` },
      sources: Object.fromEntries(sources.sort(([left], [right]) => (left < right ? -1 : 1))),
      shared,
      borrowed,
      imports,
    }

    return { bundle, facts: watched.facts }
  } catch (failure) {
    const { errors } = failure as BuildFailure
    throw errors?.[0] ? refusal(errors, root) : failure
  }
}

/** The file that a bundle would take for an import in a folder. */
export async function resolveImport(specifier: string, resolveDir: string): Promise<string | undefined> {
  let found = ''

  const plugin: Plugin = {
    name: 'tapflow-resolve',
    setup: ({ onStart, resolve }) =>
      onStart(async () => {
        found = (await resolve(specifier, { kind: 'dynamic-import', resolveDir })).path
      }),
  }

  await build({ ...RESOLUTION, stdin: { contents: '' }, plugins: [plugin] })
  return path.isAbsolute(found) ? found : undefined
}

function compile({ root, copyRoot, frozen }: BuildRequest, scope: BuildScope, contents: string, ...first: Plugin[]) {
  return build({
    ...RESOLUTION,
    stdin: { contents, resolveDir: root, sourcefile: ENTRY },
    absWorkingDir: root,
    outfile: path.join(root, 'bundle.mjs'),
    target: 'node20',
    keepNames: true,
    metafile: true,
    sourcemap: 'external',
    sourcesContent: false,
    define: { __dirname: 'import.meta.dirname', __filename: 'import.meta.filename' },
    plugins: [
      ...first,
      watchPlugin(scope),
      ...(copyRoot ? [copyPlugin(scope, copyRoot)] : []),
      ...(frozen ? [frozenPlugin(scope, frozen)] : []),
      bundlePlugin(scope),
    ],
  })
}

/** Each shared module has a line of its own, from the second on. */
function entrySource(entries: readonly string[], shared: SharedModules = {}): string {
  const loaders = entries.map((entry) => `${JSON.stringify(entry)}: () => import(${JSON.stringify(entry)}),`)

  const modules = Object.entries(shared).map(([name, kind]) => {
    const file = JSON.stringify(name.startsWith('../') ? name : `./${name}`)
    return `${JSON.stringify(name)}: [() => import(${file}), ${kind === 'sync' ? `() => require(${file})` : ''}],`
  })

  return [`export default { ${loaders.join(' ')} ${JSON.stringify(MODULES)}: {`, ...modules, '} }'].join('\n')
}

/** esbuild tells which modules wait for a top-level `await` only by refusing to `require` them. */
async function compileSharing(request: BuildRequest, scope: BuildScope, names: string[], plugin: Plugin) {
  const attempt = async (waiting: (string | undefined)[]) => {
    const shared: SharedModules = Object.fromEntries(
      names.map((name) => [name, waiting.includes(name) ? 'async' : 'sync']),
    )
    return { ...(await compile(request, scope, entrySource(request.entries, shared), plugin)), shared }
  }

  return attempt([]).catch(({ errors = [] }: BuildFailure) =>
    attempt(errors.map(({ location }) => (location?.file === ENTRY ? names[location.line - 2] : undefined))),
  )
}

/** Adds to the sources the modules that may be loaded by name, with what they import. Returns those imports. */
async function addNamedModules(request: BuildRequest, scope: BuildScope): Promise<NonNullable<Bundle['imports']>> {
  const { modules, scripts } = namedModules(scope)
  const imports: NonNullable<Bundle['imports']> = []

  for (const files of [modules, ...scripts.map((file) => [file])].filter(({ length }) => length > 0)) {
    const found: BuildScope = { ...scope, sources: new Map() }
    const entries = files.map((file) => relativeSpecifier(scope.root, file))

    // A file that does not compile is an error only for the step that loads it.
    const result = await compile(request, found, entrySource(entries)).catch(() => undefined)

    if (files !== modules && ![...found.sources.keys()].some((file) => TYPESCRIPT.test(file))) {
      for (const file of found.sources.keys()) scope.watched.add('text', file)
      continue
    }

    for (const [file, text] of found.sources) if (!scope.sources.has(file)) scope.sources.set(file, text)
    if (result) imports.push(...importsIn(result.metafile, found))
  }

  return imports
}

function importsIn({ inputs }: Metafile, { root, sources }: BuildScope): NonNullable<Bundle['imports']> {
  const isSource = (name: string) => sources.has(path.resolve(root, name))

  return Object.entries(inputs).flatMap(([importer, { imports }]) =>
    imports
      .filter(({ path: target, original }) => original && isSource(importer) && isSource(target))
      .map(({ path: target, original }): [string, string, string] => [importer, original!, target]),
  )
}

function refusal([first, ...others]: Message[], root: string): TapflowError {
  const { text, location, detail } = first!
  if (isTapflowError(detail)) return detail

  const place = location && location.file !== ENTRY ? location : undefined
  const missing = packageNameOf(/^Could not resolve "(.*)"/.exec(text)?.[1] ?? '')

  const hints = [
    place && `${place.lineText.slice(0, 200)}\n  ${' '.repeat(Math.min(place.column, 200))}^`,
    entryPointHint(text),
    missing && `If it is a package, install it in ${root}: npm install ${missing}`,
    ...first!.notes.filter((note) => note.text.startsWith('Did you mean')).map((note) => note.text),
    others.length > 0 && `There ${others.length === 1 ? 'is 1 more error' : `are ${others.length} more errors`}.`,
  ]

  return new TapflowError('compile-failed', text.replace('tapflow:api', 'tapflow'), {
    where: place && `${place.file}:${place.line}:${place.column + 1}`,
    hint: hints.filter(Boolean).join('\n  '),
  })
}
