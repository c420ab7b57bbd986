// A workspace is a copy of as much of a project as a shipped plan needs, laid out as the project is.
import fs from 'node:fs'
import path from 'node:path'
import { installationFolder } from '../../../runtime/backend.js'
import { cacheFolder, type Engine, fingerprintOf, makeFolder, type Plan, TapflowError } from '../../../runtime/index.js'
import {
  type BuildSetting,
  buildEnvironment,
  buildOnce,
  nativeTarget,
  projectPolicy,
} from '../../environments/index.js'
import type { Packed } from './code-package.js'

interface Workspace {
  root: string
  /** What would be missed first if somebody had cleaned up in the cache. */
  parts: string[]
}

/** The root in which to restore a plan on this machine. It is also the working folder of its steps. */
export async function workspaceFor(engine: Engine, plan: Plan): Promise<string> {
  const root = await unpacked(engine, plan)
  if (plan.shipped && plan.plugins.length > 0)
    await (await import('./store-plugin.js')).cachePlugins(engine, plan, root)

  return root
}

async function unpacked(engine: Engine, { shipped, root, flowName }: Plan): Promise<string> {
  if (!shipped) return root

  // A home folder may be shared between machines, Node versions, projects and installations of tapflow.
  const denied = Object.entries(projectPolicy(engine.root) ?? {}).filter(([, isAllowed]) => !isAllowed)
  const id = fingerprintOf([shipped.blob, nativeTarget(), installationFolder(), ...denied].join('\n')).slice(0, 32)
  const home = path.join(cacheFolder(), 'workspaces', id)

  const inform = (text: string) => engine.runtime.plugins.hooks.notify('info', text)
  const setting = { root: engine.root, inform, where: `the packages of ${flowName}` }

  const make = async (folder: string) => {
    const packed = JSON.parse((await engine.store()).blobs.get(shipped.blob).bytes.toString())
    return unpack(packed, path.join(fs.realpathSync(folder), 'project'), setting)
  }
  const isIntact = ({ parts }: Workspace) => parts.every((part) => fs.existsSync(part))

  try {
    return (await buildOnce(home, { make, isIntact }, setting)).root
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause

    throw new TapflowError('workspace-cache', `could not unpack ${flowName} in ${home}: ${cause.message}`, {
      hint: 'Set TAPFLOW_CACHE to a folder that you can write to and that has room.',
      cause,
    })
  }
}

async function unpack({ root, files, links, locks }: Packed, top: string, setting: BuildSetting): Promise<Workspace> {
  const parts: string[] = []

  /** Makes room for a new part. What npm has put there stays, as other workspaces share its files. */
  const add = (name: string, write: (place: string) => void) => {
    const place = path.join(top, name)
    parts.push(place)
    makeFolder(path.dirname(place))
    if (!fs.lstatSync(place, { throwIfNoEntry: false })) write(place)
  }

  for (const [folder, npm] of locks) {
    const { modulePaths } = await buildEnvironment({ wanted: { npm: npm.packages, conda: {} }, npm }, setting)
    add(path.join(folder, 'node_modules'), (place) => mirror(modulePaths[0]!, place))
    parts.push(...Object.keys(npm.packages).map((name) => path.join(top, folder, 'node_modules', name)))
  }

  for (const [name, base64, isExecutable] of files) {
    add(name, (place) => fs.writeFileSync(place, base64, { encoding: 'base64', mode: isExecutable ? 0o755 : 0o644 }))
  }

  for (const [name, target] of links) add(name, (place) => fs.symlinkSync(path.join(top, target), place, 'junction'))
  add('node_modules/tapflow', (place) => fs.symlinkSync(installationFolder(), place, 'junction'))

  return { root: path.join(top, root), parts }
}

/** Hard links, since Node follows a symbolic one and would then find neither tapflow nor the shipped packages. */
function mirror(from: string, to: string): void {
  fs.mkdirSync(to)

  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), path.join(to, entry.name)]

    if (entry.isDirectory()) mirror(source, target)
    else if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target)
    else linkOrCopy(source, target)
  }
}

function linkOrCopy(source: string, target: string): void {
  try {
    fs.linkSync(source, target)
  } catch {
    // Not every file system has hard links.
    fs.copyFileSync(source, target)
  }
}
