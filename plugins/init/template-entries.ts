// Reads and checks a whole template, before anything is written.
import fs from 'node:fs'
import path from 'node:path'
import { TapflowError } from '../../runtime/index.js'

const LEFT_OUT = new Set(['node_modules', '.git', '.tapflow'])

/** One thing to make. `name` is relative to the new project, and a link's `target` to the link's folder. */
export type Entry = { name: string } & (
  | { kind: 'folder'; mode: number }
  | { kind: 'file'; mode: number; source: string }
  | { kind: 'link'; target: string }
)

/** Whether a path leads to this real folder or into it, once every link on the way is followed. */
export function leadsInto(folder: string, place: string): boolean {
  return fs.existsSync(place) && path.relative(folder, fs.realpathSync(place)).split(path.sep)[0] !== '..'
}

function unusable(source: string, reason: string): TapflowError {
  return new TapflowError('bad-template', `${source} ${reason}`, {
    hint: 'Put a plain file in its place, or take it out of the template. Nothing was written.',
  })
}

/** npm leaves a file named .gitignore out of a package, so a template may spell it _gitignore. */
function nameInProject(name: string, siblings: string[]): string {
  return name === '_gitignore' && !siblings.includes('.gitignore') ? '.gitignore' : name
}

/** All that a template holds, each folder before its contents. The new project may itself lie in the template. */
export function entriesOf(template: string, project: string): Entry[] {
  const root = fs.realpathSync(template)
  const ownFolder = fs.existsSync(project) ? fs.realpathSync(project) : undefined

  function below(folder: string): Entry[] {
    const names = fs.readdirSync(path.join(root, folder)).sort()

    return names.flatMap((each): Entry[] => {
      const source = path.join(root, folder, each)
      if (LEFT_OUT.has(each) || source === ownFolder) return []

      const stats = fs.lstatSync(source)
      const mode = stats.mode & 0o777
      const name = path.join(folder, stats.isFile() ? nameInProject(each, names) : each)

      if (stats.isFile()) return [{ kind: 'file', name, mode, source }]
      if (stats.isDirectory()) return [{ kind: 'folder', name, mode }, ...below(name)]
      if (!stats.isSymbolicLink()) throw unusable(source, 'is not a file, a folder or a link')
      if (!leadsInto(root, source)) throw unusable(source, 'is a link that leads to nothing inside the template')

      return [{ kind: 'link', name, target: path.relative(path.dirname(source), fs.realpathSync(source)) || '.' }]
    })
  }

  try {
    return below('')
  } catch (error) {
    if (error instanceof TapflowError) throw error

    throw new TapflowError('bad-template', `cannot read the template: ${(error as Error).message}`, { where: template })
  }
}
