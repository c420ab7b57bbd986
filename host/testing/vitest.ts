// What `tapflow/vitest` exports. It is loaded with Vite's config, so it imports nothing of the engine.
import fs from 'node:fs'
import path from 'node:path'
import { build, type Loader } from 'esbuild'

/** The part of Vite's `Plugin` that this one has, so that the package needs no Vite for its types. */
export interface VitePlugin {
  name: string
  enforce: 'pre'
  transform(code: string, id: string): Promise<{ code: string; map: string } | undefined>
}

const LOADERS: [name: RegExp, Loader][] = [
  [/\.[cm]?ts$/, 'ts'],
  [/\.tsx$/, 'tsx'],
  [/\.jsx$/, 'jsx'],
  // A package's JavaScript is compiled already.
  [/^(?!.*\/node_modules\/).*\.[cm]?js$/, 'js'],
]

/** An `@name` outside a comment's own lines. A false alarm costs only time. */
const DECORATOR = /(?:^(?![ \t]*(?:\*|\/[/*]))(?:.*[\s;{}(=,])?|\*\/[ \t]*)@[\p{L}_$(]/mu

/** A function that is turned into text runs where esbuild's helper for keeping names is unknown. */
const NAME_HELPER = /(?<![\w$.])__name(?=\()/g
const INLINE_NAME_HELPER = '((named, value) => Object.defineProperty(named, "name", { value, configurable: true }))'

/** A Vite plugin that compiles decorators as `flow run` does, so that vitest can import a flow. */
export function tapflow(): VitePlugin {
  return { name: 'tapflow', enforce: 'pre', transform }
}

export default tapflow

async function transform(code: string, id: string): ReturnType<VitePlugin['transform']> {
  const [file = '', query = ''] = id.split('?')
  const loader = LOADERS.find(([name]) => name.test(file))?.[1]
  if (!loader || /\b(raw|url)\b/.test(query) || !DECORATOR.test(code) || !fs.existsSync(file)) return undefined

  // Unlike esbuild's `transform`, `build` reads the file's tsconfig.json and its bases, for experimentalDecorators.
  const { outputFiles } = await build({
    entryPoints: [file],
    outdir: path.dirname(file),
    outExtension: { '.js': '.compiled' },
    write: false,
    target: 'node20',
    jsx: 'preserve',
    keepNames: true,
    sourcemap: 'external',
    logLevel: 'silent',
    plugins: [{ name: 'source', setup: ({ onLoad }) => onLoad({ filter: /./ }, () => ({ contents: code, loader })) }],
  })

  const textOf = (suffix: string) => outputFiles.find((output) => output.path.endsWith(suffix))!.text
  return { code: textOf('.compiled').replace(NAME_HELPER, INLINE_NAME_HELPER), map: textOf('.map') }
}
