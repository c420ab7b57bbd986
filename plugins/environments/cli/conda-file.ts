import { isPlainObject, shownPath, suggest, TapflowError } from '../../../runtime/index.js'
import { parseData, readDataText } from '../../config/index.js'

/** What an environment.yml asks for. */
interface CondaFile {
  packages: Record<string, string>
  node: string | undefined
}

type Refusal = (cause: string, hint: string) => TapflowError

const KEYS = ['name', 'prefix', 'channels', 'dependencies']
const SPEC = /^(?:(?<channel>\S+?)::)?(?<name>\w[\w.+-]*)(?<version>[\s=<>!~].*)?$/
const EXAMPLE = 'List each under "dependencies:" on a line such as "- jq=1.7".'

/** Reads conda's environment.yml. Its `nodejs` is the Node version. */
export function readCondaFile(file: string): CondaFile {
  const where = shownPath(file)
  const refusal: Refusal = (cause, hint) => new TapflowError('bad-environment-file', cause, { where, hint })

  const content = parseData(readDataText(file), 'yaml', where)
  if (!isPlainObject(content)) throw refusal('the file does not list packages', EXAMPLE)

  const unknown = Object.keys(content).find((key) => !KEYS.includes(key))
  if (unknown !== undefined) {
    const hint = unknown === 'variables' ? 'Set variables with @environment.' : suggest(unknown, KEYS)
    throw refusal(`the section "${unknown}" is not supported`, hint)
  }

  for (const channel of listOf(content.channels)) {
    if (channel !== 'nodefaults') checkChannel(channel, refusal)
  }

  const packages = new Map<string, string>()
  for (const entry of listOf(content.dependencies)) {
    const { name, version } = parseSpec(entry, refusal)
    if ((packages.get(name) ?? version) !== version) throw refusal(`"${name}" is there twice`, 'Keep one of them.')

    packages.set(name, version)
  }

  const node = packages.get('nodejs')
  packages.delete('nodejs')

  return { packages: Object.fromEntries(packages), node }
}

function listOf(section: unknown): unknown[] {
  return [section].flat().filter((each) => each !== undefined && each !== null)
}

function checkChannel(channel: unknown, refusal: Refusal): void {
  if (channel === 'conda-forge') return

  throw refusal(`the channel ${JSON.stringify(String(channel))} is not supported`, 'Use conda-forge alone.')
}

function parseSpec(entry: unknown, refusal: Refusal): { name: string; version: string } {
  if (isPlainObject(entry) && 'pip' in entry) {
    throw refusal('a pip section is not supported', 'List those packages as conda-forge has them, or leave them out.')
  }

  const { channel, name, version = '' } = (typeof entry === 'string' && SPEC.exec(entry.trim())?.groups) || {}
  if (!name) {
    const shown = isPlainObject(entry) ? `${Object.keys(entry)[0]}: …` : String(entry)
    throw refusal(`"${shown}" is not a package with a version`, EXAMPLE)
  }

  if (channel) checkChannel(channel, refusal)

  return { name: name.toLowerCase(), version: version.trim() || '*' }
}
