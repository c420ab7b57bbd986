// Records with a plan what its sources cannot tell later: the versions of packages, and the hashes of named files.
// Every run comes through here, so it loads a parser only for code that may need one and that it has not seen.
import fs from 'node:fs'
import { isBuiltin } from 'node:module'
import path from 'node:path'
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import { TapflowError } from '../../core/errors.js'
import type { StepDecoratorSpec } from '../../core/hooks/step-decorator.js'
import type { Dependencies } from '../../core/plan/plan.js'
import type { Bundle } from '../load/bundle.js'
import { COMPUTED_IMPORT, STARTS_SCRIPTS } from '../load/module-files.js'
import { findPackage, isPnpInstalled, packageNameOf, readManifest } from '../load/packages.js'
import type { Program } from '../plan/program.js'
import { foldersUp, writeAtomically } from '../system/files.js'
import { plannedBundles } from './planned-bundles.js'
import { specifiersIn } from './specifiers.js'
import type { Survey } from './survey.js'

const MAY_NAME_FILES = [/\bimport\.meta\b|\b__(dir|file)name\b/, COMPUTED_IMPORT, STARTS_SCRIPTS]
/** Goes up when the same sources give another survey. */
const SURVEY_FORMAT = 2
const MAY_HAVE_VARIABLE = /(?<!\bfor\s*\(\s*)\b(let|var)\s*[\s[{]/

/** Refuses a variable that two steps share, and gives a plan that is to run its `dependencies`. */
export async function recordDependencies(program: Program, { isToRun }: { isToRun: boolean }): Promise<void> {
  const { plan, loader } = program
  const bundles = loader.finders.map(({ bundle }) => bundle)
  plannedBundles.set(plan, bundles)

  const { read, written, shared, folders, packages } = await surveyOf(program, bundles)
  if (shared) throw sharedVariableError(program, shared)
  if (!isToRun) return

  const { cacheFolder } = loader
  const outputs = new Set(written.map((file) => path.resolve(plan.root, file)))
  const files: [string, Dependencies['files'][string]][] = []

  for (const file of read) {
    const { hashPlace } = await import('./file-hashes.js')
    files.push([
      file,
      await hashPlace(path.resolve(plan.root, file), { cacheFolder, isLeftOut: (each) => outputs.has(each) }),
    ])
  }

  const declared = plan.steps
    .flatMap(({ name }) => program.decoratorsOf(name).uses)
    .filter(({ planned }) => planned.module !== 'tapflow')
    .map(({ definition }) => [definition.name, (definition.spec as StepDecoratorSpec).affectsResult] as const)
    .flatMap(([name, affects]) => (affects === undefined ? [] : [[name, structuredClone(affects)] as const]))

  plan.dependencies = {
    packages: await packagesOf(program, bundles, packages),
    files: Object.fromEntries(files),
    ...(folders.length > 0 && { modules: await modulesOf(program, bundles, folders, outputs) }),
    ...(declared.length > 0 && { affectsResult: Object.fromEntries(declared) }),
  }
}

/** A plan from the store runs with the packages that are installed today. */
export async function refreshPackages(program: Program): Promise<void> {
  const { plan, loader } = program
  if (plannedBundles.has(plan) || plan.shipped || !plan.dependencies) return

  const bundles = loader.finders.map(({ bundle }) => bundle)
  const { packages, modules } = plan.dependencies

  plan.dependencies = {
    ...plan.dependencies,
    packages: await packagesOf(program, bundles, Object.keys(packages)),
    ...(modules && { modules: await modulesOf(program, bundles, Object.keys(modules)) }),
  }
}

/** A name of which nothing is known may be that of any module in the project, or of any package that it depends on. */
async function modulesOf(
  { plan, loader }: Program,
  bundles: Bundle[],
  folders: string[],
  outputs: Iterable<string> = [],
) {
  const { hashCode } = await import('./file-hashes.js')
  const { root } = plan
  const { cacheFolder } = loader
  const bundled = bundles.flatMap(({ sources }) => Object.keys(sources)).map((file) => path.resolve(root, file))
  const without = new Set([...bundled, ...outputs])
  const hashes: [string, string][] = []

  for (const folder of folders) {
    const { dependencies, devDependencies } = (folder === '.' && readManifest(root)) || {}
    const names = Object.keys(Object.assign({}, dependencies, devDependencies)).filter((name) => name !== 'tapflow')
    const versions = names.sort().map((name) => {
      const place = findPackage(name, root)
      return [name, place && readManifest(place)?.version]
    })

    hashes.push([folder, fingerprintOf([await hashCode(path.resolve(root, folder), cacheFolder, without), versions])])
  }

  return Object.fromEntries(hashes)
}

async function surveyOf({ plan, loader }: Program, bundles: Bundle[]): Promise<Survey> {
  const isWorthIt = bundles.some(
    ({ sources, code }) =>
      code.includes('.node")') ||
      Object.entries(sources).some(
        ([file, text]) =>
          MAY_NAME_FILES.some((each) => each.test(text)) || (file === plan.file && MAY_HAVE_VARIABLE.test(text)),
      ),
  )
  if (!isWorthIt) return { read: [], written: [], folders: [], packages: [] }

  const cacheFile = loader.cacheFile('survey')
  const key = JSON.stringify([SURVEY_FORMAT, plan.file, loader.modules])
  const kept = readKept(cacheFile)
  if (kept?.key === key) return kept

  const survey = await (await import('./survey.js')).surveySources(bundles, plan.root, plan.file)
  if (cacheFile) writeAtomically(cacheFile, JSON.stringify({ ...survey, key }))

  return survey
}

function readKept(file: string | undefined): (Survey & { key: string }) | undefined {
  try {
    return file ? JSON.parse(fs.readFileSync(file, 'utf8')) : undefined
  } catch {
    return undefined
  }
}

function sharedVariableError({ plan }: Program, { name, writer, reader }: NonNullable<Survey['shared']>): TapflowError {
  const problem = `step "${writer}" assigns the module's variable "${name}", and step "${reader}" reads it`

  return new TapflowError('shared-variable', problem, {
    where: plan.steps.find((step) => step.name === reader)?.place ?? plan.file,
    hint: `Steps may run in different processes. Use a field: this.${name}. For a connection, let each step call a function that makes it where it is missing.`,
  })
}

async function packagesOf(
  { plan, loader }: Program,
  bundles: Bundle[],
  others: string[],
): Promise<Dependencies['packages']> {
  const wanted = new Map<string, Set<string>>()
  const want = (specifier: string, folder: string) => {
    const name = packageNameOf(specifier)
    if (name && name !== 'tapflow' && !isBuiltin(specifier))
      wanted.set(name, (wanted.get(name) ?? new Set(['.'])).add(folder))
  }

  for (const name of others) want(name, '.')
  for (const { decorators } of plan.steps) for (const { module } of decorators) want(module, '.')
  for (const [file, text] of bundles.flatMap(({ sources }) => Object.entries(sources))) {
    if (!/\.(json|txt)$/.test(file) && !isPnpInstalled(file))
      for (const specifier of specifiersIn(text)) want(specifier, path.posix.dirname(file))
  }

  const known = new Map<string, string>()
  const versionAt = async (folder: string) => {
    if (!known.has(folder)) known.set(folder, await versionOf(folder, plan.root, loader.cacheFolder))
    return known.get(folder)!
  }

  const packages: [string, Record<string, string>][] = []

  for (const [name, importers] of wanted) {
    const versions: Record<string, string> = {}

    for (const importer of importers) {
      const folder = findPackage(name, path.resolve(plan.root, importer))
      const version = folder && (await versionAt(folder))
      if (version && version !== versions['.']) versions[importer] = version
    }

    if (Object.keys(versions).length > 0) packages.push([name, versions])
  }

  return Object.fromEntries(packages.sort(([left], [right]) => (left < right ? -1 : 1)))
}

async function versionOf(folder: string, root: string, cacheFolder: string | undefined): Promise<string> {
  const version = String(readManifest(folder)?.version ?? 'unversioned')
  if (folder.split(path.sep).includes('node_modules') || foldersUp(root).includes(folder)) return version

  // The version of a package that is linked in says nothing of edits.
  const { hashCode } = await import('./file-hashes.js')
  return `${version}+${await hashCode(folder, cacheFolder)}`
}
