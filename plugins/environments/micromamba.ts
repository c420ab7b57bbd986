import { randomUUID } from 'node:crypto'
import os from 'node:os'
import path from 'node:path'
import { TapflowError } from '../../runtime/index.js'
import type { CondaLock, Setting } from './lock.js'
import { type ProgramResult, runProgram } from './program.js'

/** The packages that meet some specs, or why there are none. */
export type Solution = { packages: CondaLock['packages']; problem?: never } | { packages?: never; problem: string }

/** What is read here of micromamba's JSON. */
interface Answer {
  platform?: string
  channels?: string[]
  actions?: { LINK?: Record<'name' | 'version' | 'build' | 'subdir' | 'fn' | 'url' | 'md5' | 'sha256', string>[] }
  solver_problems?: string[]
  log_history?: { level: string; message: string }[]
}

/** The user's settings still give proxies, certificates and a mirror, but no channels and no pins. */
const CREATE = ['create', '--yes', '--override-channels', '--channel', 'conda-forge', '--no-pin']

const HOW_TO_GET = `Install it with \`brew install micromamba\`, or as https://mamba.readthedocs.io describes.
  Then put it on PATH, or its path in MAMBA_EXE.`

/** This machine's platform, and where its settings have conda-forge. */
export async function condaForge(setting: Setting): Promise<{ platform: string; url: string }> {
  const result = await micromamba(['info', '--json'], 'Asking micromamba', setting)
  const { platform, channels } = answerOf(result)
  const url = channels?.find((each) => /\/conda-forge\/noarch\/?$/.test(each))?.replace(/\/noarch\/?$/, '')
  if (platform && url) return { platform, url }
  if (platform) throw otherChannel(setting)

  throw failure('micromamba did not describe this machine', result, setting)
}

/** Finds packages for these specs, and installs nothing. */
export async function solve(specs: string[], setting: Setting): Promise<Solution> {
  const nowhere = path.join(os.tmpdir(), `tapflow-${randomUUID()}`)
  const args = [...CREATE, '--dry-run', '--json', '--prefix', nowhere, ...specs]
  const result = await micromamba(args, 'Resolving packages from conda-forge', setting)
  const { actions, solver_problems: problems } = answerOf(result)

  if (result.code !== 0 || !actions?.LINK) {
    const isUnreachable = /download error|not loaded|unable to retrieve/i.test(result.stdout + result.stderr)
    if (problems && !isUnreachable) return { problem: complaintOf(result) || problems.join('\n  ') }

    throw failure(
      `conda-forge could not be asked for ${specs.filter((spec) => !/ ==\S+ /.test(spec)).join(', ')}`,
      result,
      setting,
    )
  }

  const packages = actions.LINK.map(({ name, version, build, subdir, fn, url, md5, sha256 }) => {
    const file = `${subdir}/${fn}`
    if (!decodeURIComponent(url).endsWith(`/conda-forge/${file}`)) throw otherChannel(setting)

    return { name, version, build, file, ...(md5 && { md5 }), ...(sha256 && { sha256 }) }
  })

  return { packages }
}

/** Installs the files of an `@EXPLICIT` list. That needs no index, so a package withdrawn from it is still found. */
export async function createFrom(list: string, prefix: string, setting: Setting): Promise<void> {
  const args = [...CREATE, '--prefix', path.resolve(prefix), '--file', list]
  const result = await micromamba(args, 'Installing packages from conda-forge', setting)

  if (result.code !== 0) throw failure('packages from conda-forge could not be installed', result, setting)
}

async function micromamba(args: string[], doing: string, setting: Setting): Promise<ProgramResult> {
  const { MAMBA_EXE } = process.env
  const env = { ...process.env, CONDA_CHANNELS: 'conda-forge' }

  try {
    return await runProgram(MAMBA_EXE || 'micromamba', args, { env, setting, doing })
  } catch (error) {
    if (!['ENOENT', 'EACCES', 'ENOTDIR'].includes((error as NodeJS.ErrnoException)?.code ?? '')) throw error

    const lack = MAMBA_EXE ? `MAMBA_EXE is ${MAMBA_EXE}, which cannot be run` : 'it is not on PATH'
    throw new TapflowError('missing-program', `conda packages and Node versions need micromamba, and ${lack}`, {
      where: setting.where,
      hint: HOW_TO_GET,
    })
  }
}

function answerOf({ stdout }: ProgramResult): Answer {
  try {
    return { ...JSON.parse(stdout) }
  } catch {
    return {}
  }
}

/** Its own last words, without the password or token of a mirror. */
function complaintOf(result: ProgramResult): string {
  const logged = answerOf(result).log_history?.filter(({ level }) => level !== 'info' && level !== 'debug')
  const text = logged?.map(({ message }) => message).join('\n') || result.stderr
  const lines = text.split('\n').filter((line) => line.trim() && !/Security Warning|Could not solve for/.test(line))

  return [...new Set(lines)]
    .slice(-12)
    .join('\n  ')
    .replace(/(:\/\/)[^/\s]*@|\/t\/[\w-]+(?=\/)/g, '$1')
    .trim()
}

function failure(summary: string, result: ProgramResult, { where }: Setting): TapflowError {
  return new TapflowError('install-failed', summary, {
    where,
    hint: complaintOf(result) || `micromamba ended with code ${result.code}.`,
  })
}

function otherChannel({ where }: Setting): TapflowError {
  return new TapflowError('other-channel', `micromamba's settings turn conda-forge into another channel`, {
    where,
    hint: `Programs come from conda-forge alone, or a mirror whose address ends in /conda-forge.
  \`micromamba config list --sources\` shows the settings.`,
  })
}
