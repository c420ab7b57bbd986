// What `--template` names.
import fs from 'node:fs'
import path from 'node:path'
import { foldersUp, suggest, TapflowError } from '../../runtime/index.js'

const BUILT_IN = ['starter', 'base']
const PACKAGE_NAME = /^(@[\w-][\w.-]*\/)?[\w-][\w.-]*$/

function isFolder(place: string): boolean {
  return fs.existsSync(place) && fs.statSync(place).isDirectory()
}

/** Node's own resolution would need the package to export something. A template need not. */
function installedPackage(name: string, project: string): string | undefined {
  return [process.cwd(), path.resolve(project)]
    .flatMap((start) => foldersUp(start))
    .map((owner) => path.join(owner, 'node_modules', name))
    .find(isFolder)
}

/** The template for a new project: a built-in's name, or the absolute path of a folder or an installed package. */
export function findTemplate(name: string, project: string): string {
  if (BUILT_IN.includes(name)) return name
  if (isFolder(name)) return path.resolve(name)

  const mayBePackage = PACKAGE_NAME.test(name)
  const installed = mayBePackage ? installedPackage(name, project) : undefined
  if (installed) return [path.join(installed, 'template')].find(isFolder) ?? installed

  const looked = mayBePackage ? 'a built-in template, a folder or an installed package' : 'a folder'
  throw new TapflowError('unknown-template', `${JSON.stringify(name)} is not ${looked}`, {
    where: `--template, from ${process.cwd()}`,
    hint: `${suggest(name, BUILT_IN)}${mayBePackage ? ` If it is a package, install it first: npm install ${name}` : ''}`,
  })
}
