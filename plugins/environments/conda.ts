import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { TapflowError } from '../../runtime/index.js'
import { condaNameOf, specOf } from './conda-spec.js'
import type { CondaLock, Setting } from './lock.js'
import { condaForge, createFrom, type Solution, solve } from './micromamba.js'

export { activationOf } from './activation.js'

type Locked = CondaLock['packages'][number]

const OLDEST_NODE = 20
const PACKAGE_FILE = /^\w[\w-]*\/\w[\w.+!-]*\.(conda|tar\.bz2)$/

/** Pins programs from conda-forge, and Node itself. With a base, its packages stay pinned unless named again. */
export async function resolveConda(
  packages: Record<string, string>,
  node: string | undefined,
  setting: Setting,
  base?: CondaLock,
): Promise<CondaLock> {
  const ranges = new Map(Object.entries(packages).map(([name, range]) => [condaNameOf(name, setting.where), range]))
  if (node !== undefined) ranges.set('nodejs', node)
  if (base && ranges.size === 0) return base

  const specs = [...ranges].map(([name, range]) => specOf(name, range, setting.where))
  checkNode(/^[=v^~]*(\d+)[\d.x*]*$/.exec(ranges.get('nodejs') ?? '')?.[1], setting)

  const { platform } = await condaForge(setting)
  if (base) checkPlatform(base, platform, setting)

  setting.inform(`Resolving ${specs.join(', ')} from conda-forge`)
  const kept = base?.packages.filter(({ name }) => !ranges.has(name)) ?? []
  const solution = await solveBeside(kept, specs, setting)

  if (!solution.packages) {
    throw new TapflowError('unknown-package', `conda-forge cannot provide ${specs.join(', ')} for ${platform}`, {
      where: setting.where,
      hint: `${solution.problem}\n  \`micromamba search -c conda-forge NAME\` lists the versions of a package.`,
    })
  }

  checkNode(solution.packages.find(({ name }) => name === 'nodejs')?.version, setting)
  return { platform, packages: solution.packages.sort((left, right) => (left.name < right.name ? -1 : 1)) }
}

/** Where the base's exact packages leave no solution, those that the new ones depend on may move. */
async function solveBeside(kept: Locked[], specs: string[], setting: Setting): Promise<Solution> {
  const pinOf = ({ name, version, build }: Locked) => specOf(condaNameOf(name), `==${version}=${build}`)
  const exact = await solve([...specs, ...kept.map(pinOf)], setting)
  if (exact.packages || kept.length === 0) return exact

  const alone = await solve(specs, setting)
  if (!alone.packages) return alone

  // The Node that runs the step changes only where it is asked for.
  const shared = new Set(alone.packages.map(({ name }) => name).filter((name) => name !== 'nodejs'))
  const pins = kept.map(({ name, version }) => (shared.has(name) ? name : specOf(name, `==${version}`)))
  const loose = await solve([...specs, ...pins], setting)

  for (const { name, version } of loose.packages ?? []) {
    const before = kept.find((each) => each.name === name)?.version ?? version
    if (before !== version) setting.inform(`${name} moves from ${before} to ${version}, to fit ${specs.join(', ')}`)
  }

  return loose
}

/** Installs exactly the lock's files, checked against its hashes. The folder cannot be moved afterwards. */
export async function installConda(lock: CondaLock, prefix: string, setting: Setting): Promise<void> {
  const { platform, url } = await condaForge(setting)
  checkPlatform(lock, platform, setting)

  const lines = lock.packages.map(({ name, file, sha256, md5 }) => {
    const hash = sha256 ?? md5 ?? ''
    if (PACKAGE_FILE.test(file) && /^[\da-f]*$/.test(hash)) return `${url}/${file}${hash && `#${hash}`}`

    throw new TapflowError('bad-lock', `the lock's entry for ${name} is not a file of conda-forge`, {
      where: setting.where,
      hint: 'Resolve the environment again.',
    })
  })

  setting.inform(`Installing ${lines.length} ${lines.length === 1 ? 'package' : 'packages'} from conda-forge`)
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-conda-'))

  try {
    fs.writeFileSync(path.join(scratch, 'files.txt'), ['@EXPLICIT', ...lines, ''].join('\n'))
    await createFrom(path.join(scratch, 'files.txt'), prefix, setting)
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true })
  }
}

function checkNode(version: string | undefined, { where }: Setting): void {
  if (version === undefined || Number.parseInt(version, 10) >= OLDEST_NODE) return

  throw new TapflowError('node-too-old', `a step needs Node ${OLDEST_NODE} or newer, and this is Node ${version}`, {
    where,
    hint: `Ask for a newer one, as in node: '22'.`,
  })
}

function checkPlatform(lock: CondaLock, platform: string, { where }: Setting): void {
  if (lock.platform === platform) return

  throw new TapflowError(
    'other-platform',
    `the environment's programs were resolved for ${lock.platform}, and this machine is ${platform}`,
    { where, hint: `Resolve it on ${platform} with \`flow environment resolve\`, under an alias of its own.` },
  )
}
