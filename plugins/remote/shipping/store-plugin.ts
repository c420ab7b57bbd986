// A run's code is in its store, except that the code of the plugin which opens that store must get there another way.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { brotliCompressSync, brotliDecompressSync } from 'node:zlib'
import {
  BundleCache,
  CodeLoader,
  installationFolder,
  LiveUse,
  mapStrings,
  planWithReferences,
  resolveReferences,
} from '../../../runtime/backend.js'
import {
  decode,
  type Engine,
  encode,
  foldersUp,
  isFile,
  messageOf,
  type Plan,
  type PlannedUse,
  TapflowError,
  unpackBundle,
} from '../../../runtime/index.js'

/** Linux allows one argument of a command 128 KiB. */
const MAX_PACKED_LENGTH = 120_000

interface PackedPlugin {
  scheme: string
  entry: string
  /** The JSON of a bundle of that one module. It imports packages, and does not hold them. */
  bundle: string
  /** Its `PlannedUse`, encoded. */
  use: [codec: ReturnType<typeof encode>['codec'], base64: string]
  hasReferences: boolean
}

/** The plugin that adds this engine's store, as text for a command line. Nothing for a built-in, or one too large. */
export async function packStorePlugin(engine: Engine, plan: Plan): Promise<string | undefined> {
  const [scheme = ''] = (await engine.store()).backend.location.split('://')
  const owner = engine.runtime.plugins.storeOwners.get(scheme)
  if (!plan.plugins.some(({ name }) => name === owner)) return undefined

  const { plugins, hasReferences = false } = planWithReferences(plan)
  const use = plugins.findLast(({ name }) => name === owner)!
  if (use.module === 'tapflow') return undefined

  const isLocal = isFile(path.join(engine.root, use.module))
  const entry = isLocal ? `./${use.module}` : packageEntry(use.module, plan)
  const { bytes } = await new BundleCache(engine.root).bundle([entry], { offered: {} })
  const encoded = encode(use, use.name)

  const packed: PackedPlugin = {
    scheme,
    entry,
    bundle: bytes.toString(),
    use: [encoded.codec, encoded.bytes.toString('base64')],
    hasReferences,
  }
  const text = brotliCompressSync(JSON.stringify(packed)).toString('base64url')

  return text.length > MAX_PACKED_LENGTH ? undefined : text
}

/** How the plan loads the package that has this file: by a subpath, or else by its name. */
function packageEntry(file: string, { modules }: Plan): string {
  const name = file.split('/', file.startsWith('@') ? 2 : 1).join('/')
  return modules.find(({ entry }) => `${entry}/`.startsWith(`${name}/`))?.entry ?? name
}

/** Switches on what `packStorePlugin` gave, unless this machine's own project adds such stores. */
export async function activateStorePlugin(engine: Engine, text: string): Promise<void> {
  try {
    const packed: PackedPlugin = JSON.parse(brotliDecompressSync(Buffer.from(text, 'base64url')).toString())
    if (!engine.runtime.plugins.stores.has(packed.scheme)) await activate(engine, packed)
  } catch (cause) {
    throw new TapflowError('store-plugin', `the plugin that adds the store failed to load: ${messageOf(cause)}`, {
      hint: 'Pass the key whole. Install the packages that the plugin needs beside tapflow, here or in the image.',
      cause,
    })
  }
}

async function activate(engine: Engine, { entry, bundle, use: [codec, base64], hasReferences }: PackedPlugin) {
  const root = temporaryRoot()
  const unpacked = unpackBundle(Buffer.from(bundle))
  new BundleCache(root).install(unpacked)

  const loader = new CodeLoader(root)
  await loader.restore({ entry, bundle: unpacked.hash }, async () => (await engine.store()).blobs)

  const use = decode({ codec, bytes: Buffer.from(base64, 'base64') }, 'encoded') as PlannedUse
  if (hasReferences) use.options = mapStrings(use.options, resolveReferences)
  await engine.runtime.plugins.activate([new LiveUse(use, loader)])
}

/** An empty project, from which Node finds the packages beside tapflow, and then those of the working folder. */
function temporaryRoot(): string {
  const top = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-store-')))
  process.once('exit', () => fs.rmSync(top, { recursive: true, force: true }))

  const places = [installationFolder(), process.cwd()].flatMap((each) => foldersUp(each))
  const packages = new Set(places.map((folder) => path.join(folder, 'node_modules')).filter(fs.existsSync))
  let root = top

  for (const folder of [...packages].reverse()) {
    fs.symlinkSync(folder, path.join(root, 'node_modules'), 'junction')
    root = path.join(root, 'project')
    fs.mkdirSync(root)
  }

  return root
}

/** Puts the code of a plan's plugins into a root's cache, where a process finds it before it can open the store. */
export async function cachePlugins(engine: Engine, { plugins, modules }: Plan, root: string): Promise<void> {
  const cache = new BundleCache(root)
  const { blobs } = await engine.store()

  for (const { bundle } of modules.slice(0, Math.max(...plugins.map(({ afterModules }) => afterModules)))) {
    if (!cache.has(bundle)) cache.install(unpackBundle(blobs.get(bundle).bytes))
  }
}
