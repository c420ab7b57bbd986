import fs from 'node:fs'
import path from 'node:path'
import {
  type Codec,
  type Engine,
  encode,
  isFile,
  type Plan,
  parsePathspec,
  readHeader,
  TapflowError,
  type Task,
  unpackBundle,
} from '../../runtime/index.js'
import { writeOwnedFiles } from './owned-files.js'

/** What an unpacked folder says of its task. */
interface UnpackedManifest {
  pathspec: string
  store: string
  /** The project, whose packages and data files the task uses. */
  root: string
  /** Where the copy of the project's root lies, from the folder. */
  sourceRoot: string
  /** Kept here, since the plugin that opens the store may be one that the plan names. */
  plan: [codec: Codec, base64: string]
}

const OWN_FOLDER = '.tapflow-debug'
const MANIFEST = `${OWN_FOLDER}/task.json`

/** Where a bundle lies in an unpacked folder. */
export function unpackedBundleName(hash: string): string {
  return `${OWN_FOLDER}/${hash}.json`
}

/**
 * Puts the code of a task's run into a folder, for `openTask`, with some files of the caller's own. It overwrites no
 * file of the user's. `prepare` may change the folder's copy of the plan. Resolves to the path of the flow's file.
 */
export async function unpackTask(
  engine: Engine,
  { pathspec }: Pick<Task, 'pathspec'>,
  folder: string,
  extraFiles: Readonly<Record<string, string>>,
  prepare: (plan: Plan) => unknown,
): Promise<string> {
  const store = await engine.store()
  const { flowName, runId } = parsePathspec(pathspec)
  const header = await readHeader(store, flowName, runId!)
  if (!header) throw new TapflowError('no-such-run', `the run of ${pathspec} has been removed`)

  const plan = store.values.get(header.plan, 'encoded') as Plan
  await prepare(plan)

  const project = fs.existsSync(plan.root) ? plan.root : engine.root
  const root = plan.shipped ? await engine.workspaceFor(plan) : project
  const hashes = new Set(plan.modules.map(({ bundle }) => bundle))
  const bundles = [...hashes].map((hash) => unpackBundle(store.blobs.get(hash).bytes))
  const sources = new Map(bundles.flatMap(({ bundle }) => Object.entries(bundle.sources)))
  const sourceRoot = sourceRootFor([...sources.keys()], plan.root, Object.keys(extraFiles))

  const { codec, bytes } = encode(plan, 'plan')
  const manifest: UnpackedManifest = {
    pathspec,
    store: store.backend.location,
    root,
    sourceRoot,
    plan: [codec, bytes.toString('base64')],
  }

  const files = new Map<string, string | Buffer>([
    ...[...sources].map(([name, text]) => [path.posix.join(sourceRoot, name), text] as const),
    ...bundles.map((packed) => [unpackedBundleName(packed.hash), packed.bytes] as const),
    ...Object.entries(extraFiles),
    [MANIFEST, JSON.stringify(manifest)],
  ])

  writeOwnedFiles(path.resolve(folder), files, `${OWN_FOLDER}/written.json`)

  return path.join(folder, sourceRoot, plan.file)
}

/** Reads what `unpackTask` left in a folder. */
export function readUnpacked(folder: string): UnpackedManifest {
  const file = path.join(folder, MANIFEST)
  if (isFile(file)) return JSON.parse(fs.readFileSync(file, 'utf8'))

  throw new TapflowError('not-unpacked', `no task has been unpacked in ${folder}`, {
    hint: 'Make such a folder with `flow debug task PATHSPEC --root-dir DIR`.',
  })
}

/** The root's copy lies as deep as the sources reach above it, so that all stay inside and their imports stay true. */
function sourceRootFor(sources: string[], root: string, reserved: string[]): string {
  const depth = Math.max(0, ...sources.map((source) => source.split('/').lastIndexOf('..') + 1))
  if (depth > 0) return root.split(/[\\/]/).slice(-depth).join('/')

  return sources.some((source) => reserved.includes(source)) ? 'source' : '.'
}
