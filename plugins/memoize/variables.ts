// Follows which environment variables a step reads. A Proxy could not be cloned, so for that time `process.env` is a
// plain object with a getter for each variable. Only its prototype is a Proxy, which hears of the names that are unset.
import { fingerprintOf } from '../../core/index.js'

const PREFIX = 'variable:'

/** The reading of a step that went through all of them, as starting a child process does. */
const ALL = 'variables'

/** Nothing asks for this one by name, so whatever reads it is reading them all. */
const WITNESS = 'TAPFLOW_WATCHED'

/** These differ from one shell, login or run to the next. They count only where a step asks for them by name. */
const INCIDENTAL =
  /^(_|PWD|OLDPWD|SHLVL|COLUMNS|LINES|WINDOWID|INIT_CWD|NODE_CHANNEL_\w+|(TAPFLOW|SSH|TERM|TMUX|XDG_SESSION|VSCODE|ITERM|npm)(_\w+)?)$/

export type VariableReading = `${typeof PREFIX}${string}` | typeof ALL

export function isVariableReading(reading: string): reading is VariableReading {
  return reading === ALL || reading.startsWith(PREFIX)
}

type Listener = (name: string) => void

/** Attempts can overlap in one process. Each then hears of the others' readings too. */
const listeners = new Set<Listener>()
let uninstall: (() => void) | undefined

function install(): () => void {
  const real = process.env
  const shown = new Set<string>()

  const read = (name: string) => {
    for (const listener of listeners) listener(name)
    return real[name]
  }

  const show = (name: string) => {
    const set = (value: string) => void Reflect.set(real, name, value)
    shown.add(name)
    return Reflect.defineProperty(view, name, { get: () => read(name), set, enumerable: true, configurable: true })
  }

  // A name that has been shown and is asked for here was deleted.
  const isUnset = (name: string | symbol): name is string => typeof name === 'string' && !(name in Object.prototype)
  const readUnset = (name: string) => (listeners.size > 0 && shown.has(name) ? undefined : read(name))

  const view: NodeJS.ProcessEnv = Object.create(
    new Proxy(Object.prototype, {
      get: (base, name, receiver) => (isUnset(name) ? readUnset(name) : Reflect.get(base, name, receiver)),
      has: (base, name) => (isUnset(name) ? readUnset(name) !== undefined : name in base),
      set: (_, name, value) => Reflect.set(real, name, value) && show(String(name)),
    }),
  )

  for (const name of [...Object.keys(real), WITNESS]) show(name)
  real[WITNESS] = '1'
  process.env = view

  return () => {
    for (const name of shown) if (name === WITNESS || !Object.hasOwn(view, name)) delete real[name]
    if (process.env === view) process.env = real
  }
}

/** By step. A client that is made once reads its variables for the first task alone, and serves all that follow. */
const readEarlier = new Map<string, Set<VariableReading>>()

/** Follows what a step reads of `process.env`. It keeps hashes, and no value. */
export class VariableTrace {
  readonly #values = new Map(Object.entries(process.env))
  readonly #readings: Set<VariableReading>
  readonly #listener: Listener = (name) => void this.#heard.add(name)
  readonly #heard = new Set<string>()

  /** `named` are those that its code mentions, which a module may have read as it loaded. */
  constructor(
    stepName: string,
    readonly salt: string,
    readonly named: readonly string[],
  ) {
    this.#readings = readEarlier.get(stepName) ?? new Set()
    readEarlier.set(stepName, this.#readings)
  }

  /** Each with its fingerprint from before the step. */
  get reads(): [VariableReading, string][] {
    return [...this.#readings].sort().map((reading) => [reading, this.fingerprint(reading)])
  }

  fingerprint(reading: VariableReading): string {
    if (reading !== ALL) return fingerprintOf([this.salt, this.#values.get(reading.slice(PREFIX.length))])

    const names = [...this.#values.keys()].filter((name) => !INCIDENTAL.test(name)).sort()
    return fingerprintOf([this.salt, names.map((name) => [name, this.#values.get(name)])])
  }

  start(): void {
    listeners.add(this.#listener)
    uninstall ??= install()
  }

  stop(): void {
    listeners.delete(this.#listener)

    if (listeners.size === 0) {
      uninstall?.()
      uninstall = undefined
    }

    const hasReadAll = this.#heard.has(WITNESS)
    if (hasReadAll) this.#readings.add(ALL)
    for (const name of [...this.named, ...(hasReadAll ? [] : this.#heard)])
      this.#readings.add(name === '*' ? ALL : `${PREFIX}${name}`)
  }
}
