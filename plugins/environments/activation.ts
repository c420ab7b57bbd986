import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { TapflowError } from '../../runtime/index.js'

/** The scripts are written for a shell. Their paths are its arguments, and never part of its text. */
const SOURCE_ALL = `node=$1; shift; for script do . "$script" >&2; done; exec "$node" -p 'JSON.stringify(process.env)'`

const SET_BY_SHELLS = new Set(['PATH', 'PWD', 'OLDPWD', 'SHLVL', '_', '__CF_USER_TEXT_ENCODING'])

/** The variables that activating a prefix sets, such as JAVA_HOME, without PATH. */
export async function activationOf(prefix: string): Promise<Record<string, string>> {
  const filesIn = (name: string, suffix: string) => {
    const folder = path.join(prefix, 'etc/conda', name)
    const names = fs.existsSync(folder) ? fs.readdirSync(folder).sort() : []
    return names.filter((each) => each.endsWith(suffix)).map((each) => path.join(folder, each))
  }

  const declared = filesIn('env_vars.d', '.json').map((file) => JSON.parse(fs.readFileSync(file, 'utf8')))
  const variables: Record<string, string> = Object.assign({ CONDA_PREFIX: prefix }, ...declared)
  const scripts = filesIn('activate.d', '.sh')
  if (scripts.length === 0) return variables

  // The result is kept with the environment, so the variables of whoever builds it stay out.
  const env = { ...variables, PATH: [path.join(prefix, 'bin'), process.env.PATH].join(path.delimiter) }

  // Bash reads .bashrc whenever its input is a socket, as Node's pipes are.
  const [shell, flags] = fs.existsSync('/bin/bash') ? ['/bin/bash', ['--norc']] : ['/bin/sh', []]
  const args = [...flags, '-c', SOURCE_ALL, 'sh', process.execPath, ...scripts]

  try {
    const { stdout } = await promisify(execFile)(shell, args, { env })
    return Object.fromEntries(Object.entries<string>(JSON.parse(stdout)).filter(([name]) => !SET_BY_SHELLS.has(name)))
  } catch (cause) {
    throw new TapflowError('install-failed', `a package's activation script failed: ${(cause as Error).message}`, {
      where: path.dirname(scripts[0]!),
    })
  }
}
