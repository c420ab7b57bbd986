import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import path from 'node:path'
import { makeFolder, TapflowError, VERSION } from '../../runtime/index.js'
import { INSTALLATION, tapflowDependency } from './dependency.js'
import { type Entry, entriesOf, leadsInto } from './template-entries.js'

/** What `scaffold` takes. */
export interface ScaffoldOptions {
  /** A folder's absolute path, or the name of one of tapflow's own templates. */
  template: string
  /** Where the files go. It is made if need be. */
  folder: string
  /** What stands in for each `__key__` in the files. `tapflow`, the dependency, and `version` are always there. */
  values?: Readonly<Record<string, string>>
  /** The files in which to do that. Unset, it is every text file. */
  fill?: readonly string[]
  /** Files of the template to leave out. */
  except?: readonly string[]
}

/** What `scaffold` did. Paths are relative to the folder. */
export interface Scaffolded {
  created: string[]
  /** These were there already. */
  kept: string[]
  /** What a package in that folder should ask for, to get tapflow. */
  dependency: string
}

function filledIn(file: string, values: ReadonlyMap<string, string>): Buffer | string {
  const bytes = fs.readFileSync(file)
  if (bytes.includes(0) || !isUtf8(bytes)) return bytes

  const written = (value: string) => (file.endsWith('.json') ? JSON.stringify(value).slice(1, -1) : value)
  return bytes.toString().replace(/__([a-z]+)__/g, (mark, key: string) => written(values.get(key) ?? mark))
}

function cannotMake(target: string, reason: string): TapflowError {
  return new TapflowError('cannot-write', `cannot make ${target}: ${reason}`, {
    hint: 'Put that right, or choose another folder. Nothing was changed.',
  })
}

/** Does something to the disk, and says plainly why it could not. */
function writing<T>(target: string, act: () => T): T {
  try {
    return act()
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException

    throw cannotMake(target, code === 'EEXIST' || code === 'ENOTDIR' ? 'a file is in the way' : message)
  }
}

/** Refuses to write below something that is there already, unless it is a folder of the project. */
function checkFolder(target: string, root: string): void {
  if (!leadsInto(root, target)) throw cannotMake(target, 'a link that leads out of the project is in the way')
  if (!fs.statSync(target).isDirectory()) throw cannotMake(target, 'a file is in the way')
}

/** Makes one entry, and adds it to `made` as soon as it exists. */
function make(entry: Entry, target: string, values: ReadonlyMap<string, string> | undefined, made: string[]): void {
  if (entry.kind === 'link') fs.symlinkSync(entry.target, target)
  else if (entry.kind === 'folder') fs.mkdirSync(target)
  else fs.writeFileSync(target, '', { flag: 'wx', mode: 0o600 })

  made.push(target)
  if (entry.kind === 'link') return
  // A folder stays open to its owner, as its files are still to come.
  if (entry.kind === 'folder') {
    fs.chmodSync(target, entry.mode | 0o700)
    return
  }

  if (values) fs.writeFileSync(target, filledIn(entry.source, values))
  else fs.copyFileSync(entry.source, target)
  fs.chmodSync(target, entry.mode)
}

function write(entries: Entry[], { folder, values, fill }: ScaffoldOptions, made: string[]): Scaffolded {
  const firstMade = writing(folder, () => makeFolder(folder))
  if (firstMade) made.push(firstMade)

  const root = fs.realpathSync(folder)
  const dependency = tapflowDependency(root)
  const allValues = new Map(Object.entries({ tapflow: dependency, version: VERSION, ...values }))
  const result: Scaffolded = { created: [], kept: [], dependency }

  for (const entry of entries) {
    const target = path.join(folder, entry.name)
    const isThere = writing(target, () => fs.lstatSync(target, { throwIfNoEntry: false }))
    const isFilled = fill?.includes(entry.name) ?? true

    if (!isThere) writing(target, () => make(entry, target, isFilled ? allValues : undefined, made))
    else if (entry.kind === 'folder') checkFolder(target, root)

    if (entry.kind !== 'folder') result[isThere ? 'kept' : 'created'].push(entry.name)
  }

  return result
}

/** Copies a template's files into a folder, except those that are there already. A refusal leaves nothing behind. */
export function copyTemplate(options: ScaffoldOptions): Scaffolded {
  const source = path.resolve(INSTALLATION, 'templates', options.template)
  const entries = entriesOf(source, options.folder).filter(({ name }) => !options.except?.includes(name))
  if (entries.length === 0) {
    throw new TapflowError('bad-template', `the template ${source} has no files`, { hint: 'Choose another one.' })
  }

  const made: string[] = []
  try {
    return write(entries, options, made)
  } catch (error) {
    for (const target of made.reverse()) fs.rmSync(target, { recursive: true, force: true })
    throw error
  }
}
