import fs from 'node:fs'
import type { SourceMapPayload } from 'node:module'
import os from 'node:os'
import path from 'node:path'
import { foldersUp, writeAtomically } from '../files.js'
import { makeFolder } from '../make-folder.js'
import { hashOf } from '../store/blobs.js'
import { checksum } from '../store/journal.js'
import { decodeText } from '../text/decode.js'
import { VERSION } from '../version.js'
import type { BuildScope } from './bundle-plugin.js'

/** Some modules with their local imports, compiled, and the sources that they came from. */
export interface Bundle {
  /** Where stack traces and debuggers find its sources, if not in the project. */
  copyRoot?: string
  code: string
  /** Its sources are relative to the project's root. */
  map: SourceMapPayload
  /** By path from the root. */
  sources: Record<string, string>
}

/** A bundle, its JSON, and the hash under which the store keeps that. */
export interface PackedBundle {
  hash: string
  bytes: Buffer
  bundle: Bundle
}

/** What a cached bundle was built from, beside its sources. A file that was absent has no stamp. */
interface Recipe {
  /** What was asked for. The file's name is only a checksum of that. */
  key: string
  hash: string
  /** A second copy of the bundle's JSON, to check the first by. Loading `node:crypto` to hash it takes milliseconds. */
  json: string
  watched: [file: string, stamp: string | null][]
}

const KEEP_MS = 30 * 86_400_000

/** Takes a bundle out of its JSON. */
export function unpackBundle(bytes: Buffer): PackedBundle {
  return { hash: hashOf({ codec: 'json', bytes }), bytes, bundle: JSON.parse(bytes.toString()) }
}

function textOf(file: string): string | null {
  try {
    return fs.existsSync(file) ? decodeText(fs.readFileSync(file)) : null
  } catch {
    return null
  }
}

/** A file's real place counts too: pnpm and `npm link` swap a package by moving a link, and leave the old files. */
function stampOf(file: string): string | null {
  const text = textOf(file)
  return text === null ? null : `${fs.realpathSync.native(file)}\n${text}`
}

/** A project's compiled code. It lies inside the project, so that Node finds the project's packages from there. */
export class BundleCache {
  #folder: string | undefined

  constructor(readonly root: string) {}

  get folder(): string {
    this.#folder ??= writableFolder(this.root)
    return this.#folder
  }

  /** The bundle of these modules, built now unless nothing that went into it has changed. */
  async bundle(entries: readonly string[], apiNames: readonly string[]): Promise<PackedBundle> {
    const asked = JSON.stringify([VERSION, this.root, entries])
    const key = `${asked} ${apiNames}`
    const recipeFile = path.join(this.folder, `${checksum(asked)}.recipe`)
    const cached = this.#stillGood(recipeFile, key)
    if (cached) return cached

    const { buildBundle } = await import('./build.js')
    const scope = this.#scopeFor(apiNames)
    const json = JSON.stringify(await buildBundle(entries, scope))
    const packed = unpackBundle(Buffer.from(json))

    const watched = [...scope.watched, ...settingsFor([...scope.sources.keys()])]
    const recipe: Recipe = {
      key,
      hash: packed.hash,
      json,
      watched: watched.map((file) => [file, stampOf(file)]),
    }

    this.#sweep()
    this.install(packed)
    writeAtomically(recipeFile, JSON.stringify(recipe))

    return packed
  }

  /** Installs a bundle whose sources lie in a copy of the project. It is built again where they have been edited. */
  async bundleCopy(
    original: Bundle,
    entries: readonly string[],
    apiNames: readonly string[],
    copyRoot: string,
  ): Promise<PackedBundle> {
    const isEdited = Object.entries(original.sources).some(([file, text]) => textOf(path.join(copyRoot, file)) !== text)
    const build = async () => (await import('./build.js')).buildBundle(entries, this.#scopeFor(apiNames), copyRoot)
    const packed = unpackBundle(Buffer.from(JSON.stringify({ ...(isEdited ? await build() : original), copyRoot })))

    this.install(packed)
    return packed
  }

  /** The file that Node loads for a bundle. */
  moduleOf(hash: string): string {
    return this.#fileOf(hash, 'mjs')
  }

  /** The file of a bundle's `ReadingCache`. Another version may read the same steps differently. */
  readingsOf(hash: string): string {
    return this.#fileOf(hash, `${VERSION}.steps`)
  }

  has(hash: string): boolean {
    return ['json', 'mjs'].every((extension) => fs.existsSync(this.#fileOf(hash, extension)))
  }

  read(hash: string): PackedBundle {
    return unpackBundle(fs.readFileSync(this.#fileOf(hash, 'json')))
  }

  /** Keeps a bundle, and writes the files that Node loads. */
  install({ hash, bytes, bundle }: PackedBundle): void {
    const toRoot = path
      .relative(this.folder, bundle.copyRoot ?? this.root)
      .split(path.sep)
      .map(encodeURIComponent)
      .join('/')
    const sources = bundle.map.sources.map(
      (source) => `${Object.hasOwn(bundle.sources, decodeURIComponent(source)) ? toRoot : '.'}/${source}`,
    )
    const sourcesContent = bundle.map.sources.map((source) => bundle.sources[decodeURIComponent(source)] ?? '')
    const mapFile = this.#fileOf(hash, 'map')

    writeAtomically(this.#fileOf(hash, 'json'), bytes)
    writeAtomically(mapFile, JSON.stringify({ ...bundle.map, sources, sourcesContent }))
    writeAtomically(this.moduleOf(hash), `${bundle.code}//# sourceMappingURL=${path.basename(mapFile)}\n`)
  }

  #scopeFor(apiNames: readonly string[]): BuildScope {
    return { root: this.root, cacheFolder: this.folder, apiNames, sources: new Map(), watched: new Set() }
  }

  #fileOf(hash: string, extension: string): string {
    return path.join(this.folder, `${hash.slice(0, 32)}.${extension}`)
  }

  /** Compares contents: a file's time can stay the same across an edit. */
  #stillGood(recipeFile: string, key: string): PackedBundle | undefined {
    try {
      const recipe: Recipe = JSON.parse(fs.readFileSync(recipeFile, 'utf8'))
      const { hash, watched } = recipe
      const json = fs.readFileSync(this.#fileOf(hash, 'json'), 'utf8')
      if (recipe.key !== key || recipe.json !== json) return undefined

      const packed: PackedBundle = { hash, bytes: Buffer.from(json), bundle: JSON.parse(json) }
      const sources = Object.entries(packed.bundle.sources)

      if (watched.some(([file, stamp]) => stampOf(file) !== stamp)) return undefined
      if (sources.some(([file, text]) => textOf(path.resolve(this.root, file)) !== text)) return undefined

      if (!textOf(this.moduleOf(hash))?.startsWith(packed.bundle.code)) this.install(packed)
      return packed
    } catch {
      return undefined
    }
  }

  /** A run that still needs a removed bundle gets it back from the store. */
  #sweep(): void {
    for (const name of fs.readdirSync(this.folder)) {
      const file = path.join(this.folder, name)
      const stats = fs.lstatSync(file, { throwIfNoEntry: false })
      if (stats?.isFile() && Date.now() - stats.mtimeMs > KEEP_MS) fs.rmSync(file, { force: true })
    }
  }
}

/** The files that tell esbuild how to read these sources, with each tsconfig's bases. */
function settingsFor(sources: string[]): Set<string> {
  const folders = new Set(sources.flatMap((file) => foldersUp(path.dirname(file))))
  const names = ['package.json', 'tsconfig.json', 'jsconfig.json']
  const files = new Set([...folders].flatMap((folder) => names.map((name) => path.join(folder, name))))

  for (const file of files) {
    const bases = /"extends"\s*:\s*(\[[^\]]*\]|"[^"]*")/.exec(textOf(file) ?? '')?.[1] ?? ''
    for (const [, base = ''] of bases.matchAll(/"(\.[^"]*)"/g)) {
      files.add(path.resolve(path.dirname(file), base.endsWith('.json') ? base : `${base}.json`))
    }
  }

  return files
}

/** A project that cannot be written to gets a private folder elsewhere, with a link back to its packages. */
function writableFolder(root: string): string {
  const inProject = path.join(root, 'node_modules/.cache/tapflow')

  try {
    makeFolder(inProject)
    fs.accessSync(inProject, fs.constants.W_OK)
    return fs.realpathSync(inProject)
  } catch {
    const elsewhere = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-code-')))
    const packages = foldersUp(root)
      .map((folder) => path.join(folder, 'node_modules'))
      .find(fs.existsSync)

    if (packages) fs.symlinkSync(packages, path.join(elsewhere, 'node_modules'), 'junction')
    process.once('exit', () => fs.rmSync(elsewhere, { recursive: true, force: true }))
    return elsewhere
  }
}
