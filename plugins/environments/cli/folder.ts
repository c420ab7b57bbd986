import fs from 'node:fs'
import path from 'node:path'
import { makeFolder, TapflowError } from '../../../runtime/index.js'
import type { Built } from '../build.js'
import type { Lock } from '../lock.js'

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`

function badFolder(cause: string): TapflowError {
  return new TapflowError('bad-folder', cause, { hint: 'Give --root-dir a new or empty folder that you can write to.' })
}

/** The full path of a folder that is empty, or not there yet. */
export function freeFolder(name: string): string {
  if (name === '') throw badFolder('--root-dir is empty')

  const folder = path.resolve(name)
  const isFree = !fs.existsSync(folder) || (fs.statSync(folder).isDirectory() && fs.readdirSync(folder).length === 0)
  if (isFree) return folder

  throw badFolder(`${folder} is in use already`)
}

/** Fills a folder with an environment's npm packages and a script `activate`. Returns the line that runs the script. */
export function createFolder(folder: string, lock: Lock, built: Built): string {
  const modules = path.join(folder, 'node_modules')
  const cachedModules = path.join(built.folder, 'node_modules')
  const manifest = { private: true, type: 'module', dependencies: lock.npm?.packages ?? {} }

  const binFolders = built.binFolders.map((each) =>
    path.dirname(each) === cachedModules ? path.join(modules, '.bin') : each,
  )
  const script = [
    '# Read this file into sh, bash or zsh with ".". It lasts until that shell ends.',
    ...Object.entries(built.env).map(([name, value]) => `export ${quoted(`${name}=${value}`)}`),
    `export NODE_PATH=${quoted(modules)}`,
    `export PATH=${[...binFolders.map(quoted), '"$PATH"'].join(':')}`,
  ]

  try {
    makeFolder(folder)
    // A copy, since an `npm install` through a link would change what every run gets.
    if (lock.npm) fs.cpSync(cachedModules, modules, { recursive: true, verbatimSymlinks: true })

    fs.writeFileSync(path.join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
    fs.writeFileSync(path.join(folder, 'activate'), `${script.join('\n')}\n`)
  } catch (error) {
    throw badFolder(`cannot fill ${folder}: ${(error as Error).message}`)
  }

  return `. ${quoted(path.join(folder, 'activate'))}`
}
