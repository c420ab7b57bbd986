// Loads the bundles of dist/ with V8's code cache, which saves most of the time that compiling them takes.
// A default `import` would have esbuild copy each of Node's modules.
import { makeFolder } from '../../core/make-folder.ts'

const fs = require('node:fs')
const path = require('node:path')
const vm = require('node:vm')

const API = Symbol.for('tapflow.api')
const TESTING = Symbol.for('tapflow.testing')
const BUILD = '__BUILD__'

// V8 copies data that does not start at a multiple of eight.
const SHAPES_BYTES = 8

// An older process may have dropped the functions that it started with, and would save a poorer cache.
const YOUNG_SECONDS = 10

// Node takes a while to load each of these, and most processes need only some.
const LOADED_WHEN_USED = /^node:(child_process|crypto|diagnostics_channel|os|stream|timers\/promises|v8)$/

let role = 'api'
const bundles = new Map()
const required = new Map()
const withDefaults = new Map()
/** Of each bundle that has loaded. One without `shapes` has no usable file yet. */
const caches = []
let shapesRun = 0

/** One cache for each installation, bundle and role, since V8 keeps only the functions that have run. */
function cacheFileOf(name) {
  const { TAPFLOW_CACHE, XDG_CACHE_HOME, HOME } = process.env
  const folder =
    TAPFLOW_CACHE || (XDG_CACHE_HOME || HOME ? path.join(XDG_CACHE_HOME || `${HOME}/.cache`, 'tapflow') : undefined)

  let installation = 0
  for (const char of __dirname) installation = (Math.imul(installation, 31) + char.codePointAt(0)) >>> 0

  return folder && path.resolve(folder, 'v8', `${installation.toString(36)}-${process.version}-${name}-${role}`)
}

/**
 * V8 checks its own version and flags, but of the source only the length. So the file starts with the build's id. Then
 * come the shapes of the flows that it has seen.
 */
function readCache(file) {
  try {
    const bytes = fs.readFileSync(file)
    if (bytes.toString('latin1', 0, BUILD.length) !== BUILD) return undefined

    return { shapes: bytes[BUILD.length], data: bytes.subarray(BUILD.length + SHAPES_BYTES) }
  } catch {
    return undefined
  }
}

/** Hears of the bits of a flow that this process has run. See host/shapes.ts. */
function noteShapes(shapes) {
  shapesRun |= shapes
}

/** Saves each cache that was missing, or that this process can add to. */
function saveCaches() {
  const shapes = process.uptime() < YOUNG_SECONDS ? shapesRun : 0

  for (const cache of caches) {
    if (cache.shapes === (cache.shapes | shapes)) continue
    cache.shapes |= shapes

    try {
      const { file, script } = cache
      const bytes = Buffer.concat([
        Buffer.from(BUILD),
        Buffer.alloc(SHAPES_BYTES, cache.shapes),
        script.createCachedData(),
      ])

      makeFolder(path.dirname(file), 0o700)
      // Threads share their process's id.
      const staged = `${file}.${process.pid}${Math.random().toString(36).slice(1)}`
      fs.writeFileSync(staged, bytes, { flush: true })
      fs.renameSync(staged, file)
    } catch {
      // Without a cache it only starts more slowly.
    }
  }
}

/** The bundles' `require`. They ask for the same few modules hundreds of times. */
function requireOnce(id) {
  if (!required.has(id)) required.set(id, resolve(id))
  return required.get(id)
}

requireOnce.withDefault = (id) => {
  if (!withDefaults.has(id)) withDefaults.set(id, { __proto__: requireOnce(id), default: requireOnce(id) })
  return withDefaults.get(id)
}
requireOnce.uptimeMs = () => process.uptime() * 1000

/** `now:PART:FILE` and `later:PART:FILE` stand for a module in another part of the engine. See scripts/split.mjs. */
function resolve(id) {
  const [when, part, file] = id.split(':')
  if (when === 'now') return moduleIn(part, file)
  if (when === 'later') return standInFor(() => moduleIn(part, file))

  return LOADED_WHEN_USED.test(id) ? standInFor(() => require(id)) : require(id)
}

function moduleIn(part, file) {
  const load = loadBundle(part).modules?.[file]
  if (!load) throw new Error(`${file} was needed before ${part}.cjs had loaded. See scripts/parts.mjs.`)

  return load()
}

function standInFor(load) {
  let loaded
  const get = (_, key) => {
    loaded ??= load()
    return loaded[key]
  }

  return new Proxy({}, { get })
}

function loadBundle(name) {
  if (bundles.has(name)) return bundles.get(name).exports

  const filename = path.join(__dirname, `${name}.cjs`)
  const file = cacheFileOf(name)
  const cached = file && readCache(file)
  const script = new vm.Script(fs.readFileSync(filename, 'latin1'), { filename, cachedData: cached?.data })
  if (file) caches.push({ file, script, shapes: script.cachedDataRejected ? undefined : cached?.shapes })

  const bundle = { exports: {} }
  bundles.set(name, bundle)
  script.runInThisContext()(bundle, requireOnce, loadBundle, require('node:url').pathToFileURL(filename).href)
  return bundle.exports
}

/** Loads the engine for the CLI or a worker. */
function start(wantedRole) {
  role = wantedRole
  const engine = loadBundle('tapflow')
  globalThis[API] = engine.api
  globalThis[TESTING] = () => moduleIn('rest', 'testing/index.ts')
  process.once('exit', saveCaches)

  return engine
}

/** A process has one engine, however many copies of the package its modules bring. */
function api() {
  return globalThis[API] ?? start('api').api
}

/** The test kit of that one engine. */
function testing() {
  api()
  return globalThis[TESTING]()
}

export { api, loadBundle, noteShapes, saveCaches, start, testing }
