// The files that a module's name may stand for, in the order in which esbuild tries them.
import path from 'node:path'

/** What an import may leave out. */
export const EXTENSIONS = ['.tsx', '.ts', '.jsx', '.js', '.json', '.node']

/** The files that Node cannot load by itself. */
export const TYPESCRIPT = /\.([cm]?ts|[jt]sx)$/

/** The files that hold code. */
export const CODE_FILE = /\.([cm]?[jt]s|[jt]sx)$/

/** The files that are read as text, and kept with the bundle. */
export const SOURCE_FILE = /\.([cm]?[jt]s|[jt]sx|json|txt)$/

/** Fits a source that may work out the name of a module as it runs. */
export const COMPUTED_IMPORT = /\b(import|require)\s*\(\s*(?!\s|(['"])[^'"]*\2\s*[,)])/

/** Fits a source that may load a file which no import names. */
export const STARTS_SCRIPTS = /\b(worker_threads|fork|createRequire)\b/

/** Whether a specifier is a path, and not a package's name or an alias. */
export function isPath(specifier: string): boolean {
  return /^\.\.?([\\/]|$)/.test(specifier) || path.isAbsolute(specifier)
}

/** The path itself, the path with each extension, and the TypeScript that a `.js` name stands for. */
export function filesNamed(base: string): string[] {
  const [, stem, kind] = /^(.*)\.([cm]?)jsx?$/s.exec(base) ?? []
  const typed = stem === undefined ? [] : kind ? [`${stem}.${kind}ts`] : [`${stem}.ts`, `${stem}.tsx`]

  return [base, ...EXTENSIONS.map((extension) => base + extension), ...typed]
}

/** The files that stand for a folder. */
export function indexFilesOf(folder: string): string[] {
  return EXTENSIONS.map((extension) => path.join(folder, `index${extension}`))
}

/** The files that a path in an import may mean, the likeliest first. */
export function filesMeantBy(base: string): string[] {
  return [...filesNamed(base), ...indexFilesOf(base)]
}

/** A path as `import` wants it: relative, with forward slashes. */
export function relativeSpecifier(from: string, file: string): string {
  const relative = path.relative(from, file).replaceAll(path.sep, '/')
  return relative.startsWith('../') ? relative : `./${relative}`
}

/** What a bundle calls a file: its path from the root. */
export function sourceName(root: string, file: string): string {
  return path.relative(root, file).replaceAll(path.sep, '/')
}
