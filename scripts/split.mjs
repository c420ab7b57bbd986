// Parts the engine in bundles, so that a process reads little more than it needs. Each module is in one of them, so
// none is evaluated twice. An import that crosses to another becomes a `require` that scripts/stubs/boot.mjs answers.
import fs from 'node:fs'
import path from 'node:path'
import { build } from 'esbuild'
import { LAST_PART, WHOLE_PARTS } from './parts.mjs'

const ENTRY = '<stdin>'

/** The source of an object that has, for each of these files, a function that loads it. */
function lazyLoadersOf(files) {
  const loaders = [...files]
    .sort()
    .map((file) => `${JSON.stringify(file)}: () => require(${JSON.stringify(`./${file}`)})`)
  return `export const modules = { ${loaders.join(', ')} }`
}

/** The names that each of these files exports. */
async function exportsOf(files, root) {
  const onlyStars = {
    name: 'only-stars',
    setup: (build) =>
      build.onResolve({ filter: /./ }, ({ importer, path: specifier }) =>
        importer && !fs.readFileSync(importer, 'utf8').includes(`export * from '${specifier}'`)
          ? { external: true }
          : undefined,
      ),
  }

  const { metafile } = await build({
    entryPoints: files.map((file, index) => ({ in: `./${file}`, out: String(index) })),
    absWorkingDir: root,
    outdir: 'unwritten',
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    plugins: [onlyStars],
  })

  return files.map((_, index) => metafile.outputs[`unwritten/${index}.js`].exports)
}

/**
 * The same for files that are evaluated anyway. A `require` or a namespace would have esbuild wrap each module in a
 * function and give each export a getter, which takes a third of the time that the bundle needs to load.
 */
async function eagerLoadersOf(files, root) {
  const names = await exportsOf(files, root)
  const list = (index, write) => names[index].map((name) => write(name, `${name}$${index}`)).join(', ')

  // By their full paths, these are not taken for the engine's entry's imports of the same files.
  const imports = files.map(
    (file, index) =>
      `import { ${list(index, (name, local) => `${name} as ${local}`)} } from ${JSON.stringify(path.join(root, file))}`,
  )

  // An index.ts may pass on names from a later part, and reading one loads that.
  const loaders = files.map((file, index) => {
    const write = (name, local) =>
      file.endsWith('index.ts') ? `get ${name}() { return ${local} }` : `${name}: ${local}`
    return `${JSON.stringify(file)}: () => ({ ${list(index, write)} })`
  })

  return `${imports.join('\n')}\nexport const modules = { ${loaders.join(', ')} }`
}

/** The part of each file: the first that lists it, or that needs it and can have it. */
function assignParts(importsOf) {
  const staticImportsOf = (file) =>
    importsOf(file).flatMap(({ path: target, kind }) => (kind === 'dynamic-import' ? [] : target))
  const listedIn = (file) =>
    Object.keys(WHOLE_PARTS).find((part) => WHOLE_PARTS[part].some((pattern) => pattern.test(file)))

  const reached = new Set([ENTRY])
  for (const file of reached) for (const target of staticImportsOf(file)) reached.add(target)

  const parts = new Map()
  for (const part of Object.keys(WHOLE_PARTS)) {
    const own = new Set(parts.size === 0 ? [ENTRY] : [...reached].filter((file) => listedIn(file) === part))

    for (const file of own) {
      parts.set(file, part)
      for (const target of staticImportsOf(file)) if (!parts.has(target) && !listedIn(target)) own.add(target)
    }
  }

  return (file) => parts.get(file) ?? LAST_PART
}

/**
 * `inputs` are those of esbuild's metafile for the whole engine, whose entry has an `import()` of each of `lazyEntries`.
 * Gives the source that each part's entry needs, and the plugin that leads an import from one part to another.
 */
export async function split(inputs, root, lazyEntries) {
  const importsOf = (file) => inputs[file]?.imports.filter(({ external }) => !external) ?? []
  const partOf = assignParts(importsOf)
  const order = [...Object.keys(WHOLE_PARTS), LAST_PART]

  const ids = new Map()
  const wanted = new Set(lazyEntries)

  for (const file of Object.keys(inputs)) {
    for (const { path: target, original, kind } of importsOf(file)) {
      const isDynamic = kind === 'dynamic-import'
      if (partOf(target) === partOf(file) && (!isDynamic || partOf(file) === LAST_PART)) continue

      const isLater = !isDynamic && order.indexOf(partOf(target)) > order.indexOf(partOf(file))
      ids.set(`${file}\0${original}\0${kind}`, `${isLater ? 'later' : 'now'}:${partOf(target)}:${target}`)
      wanted.add(target)
    }
  }

  const plugin = {
    name: 'split',
    setup: (build) =>
      build.onResolve({ filter: /./ }, ({ importer, path: specifier, kind }) => {
        const file = importer === ENTRY ? ENTRY : path.relative(root, importer).replaceAll(path.sep, '/')
        const id = ids.get(`${file}\0${specifier}\0${kind}`)
        return id && { path: id, external: true }
      }),
  }

  const sources = {}
  for (const part of order) {
    const files = [...wanted].filter((file) => partOf(file) === part).sort()
    sources[part] = part === LAST_PART ? lazyLoadersOf(files) : await eagerLoadersOf(files, root)
  }

  return { plugin, sources }
}
