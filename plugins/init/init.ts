import fs from 'node:fs'
import path from 'node:path'
import { formatTable, indent } from '../../runtime/index.js'
import { declaredIn, manifestIn } from './dependency.js'
import { copyTemplate } from './scaffold.js'
import { findTemplate } from './template-source.js'

const OTHER_PROJECT_FILE = /^(tapflow\.config\.\w+|\.tapflowrc(\.\w+)?)$/

/** A name that npm takes, made from the folder's. */
function packageNameFor(folder: string): string {
  const plain = path.basename(path.resolve(folder)).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
  const name = plain.match(/[a-z\d]+/g)?.join('-')

  // npm refuses to install a package in one of the same name.
  return name && name !== 'tapflow' ? name : 'flows'
}

/** A second project file would hide the first. */
function hasOtherProjectFile(folder: string): boolean {
  if (!fs.existsSync(path.join(folder, '/'))) return false

  return fs.readdirSync(folder).some((name) => OTHER_PROJECT_FILE.test(name)) || 'tapflow' in manifestIn(folder)
}

/** Text as one word of a command that the user may paste. */
function shellWord(text: string): string {
  return /^[\w@:/.+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}

/** Starts a project in a folder, and returns what to tell the user. */
export function init(named: string, template: string): string {
  const folder = path.normalize(named)
  const packageName = packageNameFor(folder)
  const { created, kept, dependency } = copyTemplate({
    template: findTemplate(template, folder),
    folder,
    values: { package: packageName, project: packageName.replaceAll('-', '_') },
    // Elsewhere, a word such as Python's __version__ is the template's own text.
    fill: ['package.json', 'project.toml'],
    except: hasOtherProjectFile(folder) ? ['tapflow.toml'] : [],
  })

  const files = [
    ...created.map((file) => ['created', path.join(folder, file)]),
    ...kept.map((file) => ['kept', path.join(folder, file), 'it was there already']),
  ]
  const steps = [
    ...(path.resolve(folder) === process.cwd() ? [] : [`cd ${shellWord(folder)}`]),
    declaredIn(folder) ? 'npm install' : `npm install ${shellWord(`tapflow@${dependency}`)}`,
    'npx flow run',
  ]

  return `${formatTable(files)}\n\nNext:\n${indent(steps.join('\n'))}`
}
