import type { Project } from '../../project.js'

/** An expression: a decorator that adds its `id` to the artifact `seen`, in the step `end`. */
export function marker(name: string, id = name) {
  return `stepDecorator({
    name: '${name}',
    before({ stepName, artifacts }) {
      if (stepName === 'end') artifacts.set('seen', [...(artifacts.get('seen') ?? []), '${id}'])
    },
  })`
}

/** An ES module with these exports, each an expression. */
export function esm(exports: Record<string, string>) {
  const lines = Object.entries(exports).map(([key, value]) =>
    key === 'default' ? `export default ${value}` : `export const ${key} = ${value}`,
  )

  return [`import { definePlugin, stepDecorator } from 'tapflow'`, ...lines].join('\n')
}

/** `lists` goes under `tapflow.extensions`, and `at` is a folder other than node_modules/NAME. */
type Placing = { lists?: string[]; manifest?: object; at?: string; direct?: boolean }

/** Puts a package into the project, and among its dependencies unless `direct` is false. Text alone is its index.js. */
export function install(project: Project, name: string, files: string | Record<string, string>, placing: Placing = {}) {
  const { lists, manifest, at = `node_modules/${name}`, direct = true } = placing
  const own = { name, version: '1.0.0', type: 'module', main: 'index.js', tapflow: lists && { extensions: lists } }
  const all = {
    'package.json': JSON.stringify({ ...own, ...manifest }),
    ...(typeof files === 'string' ? { 'index.js': files } : files),
  }

  project.write(Object.fromEntries(Object.entries(all).map(([file, text]) => [`${at}/${file}`, text])))
  if (!direct) return

  const current = JSON.parse(project.read('package.json'))
  project.write({
    'package.json': JSON.stringify({ ...current, dependencies: { ...current.dependencies, [name]: '*' } }),
  })
}

/** The flags for these specs. */
export function withAll(...specs: string[]) {
  return specs.flatMap((spec) => ['--with', spec])
}

/** Runs the flow with these specs, and returns the sorted ids of the markers that acted. */
export async function seenWith(project: Project, ...specs: string[]) {
  return ((await project.result(withAll(...specs))).seen ?? []).sort()
}

/** What the refusal of this spec says. */
export async function refusalOf(project: Project, spec: string) {
  return (await project.refuses(['run', '--with', spec])).stderr
}
