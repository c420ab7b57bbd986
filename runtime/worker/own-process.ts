// A worker has its output and its variables to itself. Where attempts share one process, `console`, both streams
// and `process.env` are stand-ins that ask whose code is calling.
import { AsyncLocalStorage } from 'node:async_hooks'
import { Console } from 'node:console'
import { Writable } from 'node:stream'
import type { StreamName } from '../../core/journal/log-stream.js'
import { ModuleVariables, setVariable } from './module-variables.js'

interface Own {
  env: NodeJS.ProcessEnv
  modules: ModuleVariables
  console: Console
  print(stream: StreamName, bytes: Buffer): void
}

type Method = (...args: unknown[]) => unknown

const scope = new AsyncLocalStorage<Own>()
/** Of the actions that are under way. */
const ownEnvs = new Set<NodeJS.ProcessEnv>()
let sharedZone: string | undefined
let holders = 0
let undoings: (() => void)[] = []

/** Runs an action as if in a process of its own: with these variables added, and its output going to `print`. */
export async function asOwnProcess<T>(
  variables: Readonly<Record<string, string>>,
  print: Own['print'],
  action: () => Promise<T>,
): Promise<T> {
  const streamTo = (stream: StreamName) =>
    new Writable({
      write(bytes, _, done) {
        print(stream, bytes)
        done()
      },
    })

  const console = new Console({ stdout: streamTo('stdout'), stderr: streamTo('stderr'), colorMode: false })
  const shared = process.env
  const env = copyOf(shared, variables)
  const modules = new ModuleVariables(env, (name, value) => {
    if (name === 'TZ') sharedZone = value
    for (const each of [shared, ...ownEnvs]) setVariable(each, name, value)
  })

  const release = holdStandIns()
  if (ownEnvs.size === 0) sharedZone = shared.TZ
  if (variables.TZ !== undefined) shared.TZ = variables.TZ
  ownEnvs.add(env)

  try {
    return await scope.run({ env, modules, console, print }, action)
  } finally {
    modules.flush()
    ownEnvs.delete(env)
    if (ownEnvs.size === 0 && shared.TZ !== sharedZone) setVariable(shared, 'TZ', sharedZone)
    release()
  }
}

/**
 * An ordinary object, which can be cloned, unlike a proxy. Its prototype turns a new variable into text. `TZ` goes to
 * the process too, which has one time zone.
 */
function copyOf(shared: NodeJS.ProcessEnv, variables: Readonly<Record<string, string>>): NodeJS.ProcessEnv {
  const define = (name: string | symbol, value: string): boolean => {
    const flags = { enumerable: true, configurable: true }
    if (name !== 'TZ') return Reflect.defineProperty(env, name, { ...flags, value, writable: true })

    return Reflect.defineProperty(env, name, { ...flags, get: () => value, set: (zone) => assign(name, zone) })
  }

  const assign = (name: string | symbol, value: unknown): boolean => {
    if (name === 'TZ' && ownEnvs.has(env)) shared.TZ = String(value)
    return define(name, String(value))
  }

  const env: NodeJS.ProcessEnv = Object.create(new Proxy({}, { set: (_, name, value) => assign(name, value) }))
  for (const [name, value] of Object.entries({ ...shared, ...variables })) define(name, String(value))

  return env
}

/** Keeps the stand-ins in place until the returned function is called, for work that an action leaves behind. */
export function holdStandIns(): () => void {
  if (holders++ === 0) undoings = [...divertConsole(), divertStream('stdout'), divertStream('stderr'), divertEnv()]

  return () => {
    if (--holders === 0) for (const undo of undoings) undo()
  }
}

/** Puts a stand-in in place, and returns what takes it out, unless a test's own mock has replaced it since. */
function replace(holder: object, key: string, standIn: unknown): () => void {
  const real = Reflect.get(holder, key)
  Reflect.set(holder, key, standIn)

  return () => {
    if (Reflect.get(holder, key) === standIn) Reflect.set(holder, key, real)
  }
}

function divert(holder: object, key: string, ownMethod: (own: Own) => Method): () => void {
  const real = Reflect.get(holder, key) as Method

  return replace(holder, key, (...args: unknown[]) => {
    const own = scope.getStore()
    return (own ? ownMethod(own) : real).apply(holder, args)
  })
}

/** vitest's console does not write to the process's streams. */
function divertConsole(): (() => void)[] {
  return Object.keys(Console.prototype).map((key) => divert(console, key, (own) => Reflect.get(own.console, key)))
}

function divertStream(stream: StreamName): () => void {
  return divert(process[stream], 'write', ({ print }) => (data, ...rest) => {
    const encoding = rest.find((each) => typeof each === 'string') as BufferEncoding | undefined
    const done = rest.find((each) => typeof each === 'function')

    print(stream, typeof data === 'string' ? Buffer.from(data, encoding) : Buffer.from(data as Uint8Array))
    if (done) process.nextTick(done)

    return true
  })
}

function divertEnv(): () => void {
  const real = Object.getOwnPropertyDescriptor(process, 'env')!
  let shared = process.env

  const get = (): NodeJS.ProcessEnv => {
    const own = scope.getStore()
    own?.modules.onAccess(get)
    return own?.env ?? shared
  }

  const set = (env: NodeJS.ProcessEnv) => {
    const own = scope.getStore()
    if (own) own.env = env
    else shared = env
  }

  Object.defineProperty(process, 'env', { get, set, enumerable: true, configurable: true })

  return () => {
    Object.defineProperty(process, 'env', real)
    if (process.env !== shared) process.env = shared
  }
}
