import fs from 'node:fs'
import path from 'node:path'
import { TapflowError } from '../core/errors.js'
import { nearestName } from '../core/text/names.js'
import { isFile } from '../runtime/system/files.js'
import type { Project } from './project.js'

/** The extensions of files that can hold a flow or an extension. */
export const SOURCE_EXTENSIONS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs']

/** Whether a path has such an extension. */
export function isSourcePath(file: string): boolean {
  return SOURCE_EXTENSIONS.includes(path.extname(file))
}

function sourcesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder).filter(isSourcePath).sort()
  } catch {
    return []
  }
}

/** The folder of the flow that a path names, as a file or by its folder. Nothing, where it names no flow. */
export function folderOfFlow(named: string): string | undefined {
  if (named === '') return undefined
  if (isSourcePath(named) && isFile(named)) return path.dirname(fs.realpathSync(named))

  return sourcesIn(named).some((name) => /(^|\.)flow\.\w+$/.test(name)) ? named : undefined
}

/** The flow that a folder stands for: its `flow.ts`, or its only `*.flow.ts`. */
function flowOfFolder(folder: string): string {
  const usual = SOURCE_EXTENSIONS.map((extension) => path.join(folder, `flow${extension}`)).find(isFile)
  if (usual) return usual

  const names = sourcesIn(folder).filter((name) => /\.flow\.\w+$/.test(name))
  if (names.length === 1) return path.join(folder, names[0]!)

  throw names.length > 1
    ? new TapflowError('no-flow-file', `this folder has several flows: ${names.join(', ')}`, {
        where: folder,
        hint: `Name one before the flags, as in \`flow run ${names[0]}\`.`,
      })
    : new TapflowError('no-flow-file', 'there is no flow.ts or *.flow.ts', {
        where: folder,
        hint: 'Name the file before the flags, as in `flow run my-flow.ts`, or start a project with `flow init`.',
      })
}

/** The real path of the flow that was named, or of the project's, or of the working folder's. */
export function findFlowFile(named: string | undefined, project: Project): string {
  const file = path.resolve(named ?? project.flow ?? '.')
  if (isFile(file)) return fs.realpathSync(file)
  if (fs.existsSync(file)) return fs.realpathSync(flowOfFolder(file))

  const nearest = nearestName(path.basename(file), sourcesIn(path.dirname(file)))
  throw new TapflowError('no-flow-file', `there is no file ${named ?? file}`, {
    where: path.dirname(file),
    hint: nearest && `Did you mean "${nearest}"?`,
  })
}
