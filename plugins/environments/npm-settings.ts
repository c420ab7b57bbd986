import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { foldersUp, TapflowError } from '../../runtime/index.js'
import type { Setting } from './lock.js'

/** What `npm run` and `npx` pass down about their own command, which would be wrong for ours. */
const OUTER_COMMAND = /^npm_config_(workspaces?|local[_-]prefix|call|package|allow[_-]scripts|only|production)$/i

/** The command that starts the user's npm. */
export function findNpm({ where }: Setting): [string, ...string[]] {
  const folders = [...(process.env.PATH ?? '').split(path.delimiter), path.dirname(process.execPath)]

  // On Windows `npm` is a script that only a shell can start.
  const name = process.platform === 'win32' ? 'node_modules/npm/bin/npm-cli.js' : 'npm'
  const found = findProgram(name, folders)

  if (!found) {
    throw new TapflowError('npm-missing', 'npm is needed to get packages, and it is not on the PATH', {
      where,
      hint: 'It comes with Node: https://nodejs.org/en/download',
    })
  }

  const file = fs.realpathSync(found)

  return file.endsWith('.js') ? [process.execPath, file] : [found]
}

function findProgram(name: string, folders: string[]): string | undefined {
  return folders
    .filter(Boolean)
    .map((folder) => path.resolve(folder, name))
    .find((file) => fs.existsSync(file) && fs.statSync(file).isFile())
}

/** The `.npmrc` of the project, or of the workspace around it. npm finds the user's own by itself. */
export function projectNpmrc(root: string): string | undefined {
  return [...foldersUp(root)]
    .filter((folder, index) => index === 0 || fs.existsSync(path.join(folder, 'package.json')))
    .filter((folder) => folder !== os.homedir())
    .map((folder) => path.join(folder, '.npmrc'))
    .find((file) => fs.existsSync(file))
}

/** The variables for npm. Install scripts run on the Node in `binFolder`, or else on this one, and compile for it. */
export function npmVariables(npmrc: string | undefined, binFolder?: string): NodeJS.ProcessEnv {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OUTER_COMMAND.test(name)))

  // npm looks for relative paths from where it runs, and that is not the project.
  if (npmrc) {
    const paths = fs.readFileSync(npmrc, 'utf8').matchAll(/^\s*(cafile|cache)\s*=\s*["']?([\w.][^"'\r\n;#]*)/gm)

    for (const [, key = '', value = ''] of paths) {
      const name = `npm_config_${key}`
      if (!env[name] && !env[name.toUpperCase()]) env[name] = path.resolve(path.dirname(npmrc), value.trim())
    }
  }

  // A script finds `node` on the PATH, whichever Node runs npm.
  const onPath = findProgram(path.basename(process.execPath), (env.PATH ?? '').split(path.delimiter))
  if (!onPath || fs.realpathSync(onPath) !== fs.realpathSync(process.execPath)) {
    env.PATH = [path.dirname(process.execPath), env.PATH].filter(Boolean).join(path.delimiter)
  }

  if (binFolder) {
    env.PATH = [binFolder, env.PATH].filter(Boolean).join(path.delimiter)

    const prefix = path.dirname(binFolder)
    if (fs.existsSync(path.join(prefix, 'include/node'))) env.npm_config_nodedir = prefix
  }

  return env
}
