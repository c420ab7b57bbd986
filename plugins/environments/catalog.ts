// Locks and aliases are records, which `flow gc` leaves alone.
import {
  type Engine,
  fingerprintOf,
  isTapflowError,
  parsePathspec,
  type Records,
  suggest,
  TapflowError,
  type Task,
  type TaskInfo,
} from '../../runtime/index.js'
import { expandVariables, formatAlias, MOVING_TAGS, parseAlias } from './alias.js'
import { idOf, type Lock, type Setting, type Wanted } from './lock.js'
import { plannedFor, wantsConda } from './stored.js'

/** An environment that the store holds. */
export interface Found {
  id: string
  lock: Lock
}

const LOCKS = 'locks/'
const ALIASES = 'aliases/'

const fetchKey = (pathspec: string, attempt: number) => `fetched/${pathspec}/${attempt}`
const sorted = (packages: Record<string, string>) => Object.entries(packages).sort(([a], [b]) => (a < b ? -1 : 1))

/** The environments in a store, and their names. */
export class Catalog {
  constructor(
    readonly records: Records,
    readonly engine: Engine,
  ) {}

  /** Keeps a lock, and returns its id. */
  async save(lock: Lock): Promise<string> {
    const id = idOf(lock)
    await this.records.put(LOCKS + id, lock, { ifAbsent: true })

    return id
  }

  async lock(id: string): Promise<Lock> {
    const lock = await this.records.get<Lock>(LOCKS + id)
    if (lock) return lock

    throw new TapflowError('no-such-environment', `the store has no environment ${id}`, {
      hint: '`flow environment list` shows those that it has. Name another store with --store.',
    })
  }

  /** Finds exact packages. The store remembers the answer, and gives it again unless a `fresh` one is asked for. */
  async resolve(
    wanted: Wanted,
    setting: Setting,
    { base, fresh }: { base?: Lock | undefined; fresh?: boolean | undefined } = {},
  ): Promise<Found> {
    const key = resolvedKey(wanted, base)
    const known = fresh ? undefined : await this.records.get<string>(key)
    if (known) return this.#byId(known)

    const { resolveLock } = await import('./resolve.js')
    const lock = await resolveLock(wanted, setting, base)
    const id = await this.save(lock)

    // Of two runs that resolve at once, both take the first answer.
    const isFirst = await this.records.put(key, id, fresh ? undefined : { ifAbsent: true })
    return isFirst ? { id, lock } : this.resolve(wanted, setting, { base })
  }

  /** Names an environment. Only the moving tags take a second one. */
  async setAlias(alias: string, id: string): Promise<void> {
    const { name, tag } = parseAlias(alias)
    const text = formatAlias({ name, tag })
    await this.lock(id)

    if (await this.records.put(ALIASES + text, id, MOVING_TAGS.includes(tag) ? undefined : { ifAbsent: true })) return

    const taken = await this.records.get<string>(ALIASES + text)
    if (taken === id) return

    throw new TapflowError('alias-taken', `${text} already names the environment ${taken}, and cannot move`, {
      hint: `Choose a tag other than "${tag}". Only these can move: ${MOVING_TAGS.join(', ')}.`,
    })
  }

  async byAlias(alias: string, env?: NodeJS.ProcessEnv): Promise<Found> {
    const { name, tag } = parseAlias(alias, env)
    const text = formatAlias({ name, tag })
    const id = await this.records.get<string>(ALIASES + text)
    if (id) return this.#byId(id)

    const all = await this.#aliases()
    const siblings = all.filter((each) => each.startsWith(`${name}:`))
    const making = `\`flow environment resolve --alias ${text} -f package.json\` makes it.`
    const nearby = siblings.length > 0 ? `There is ${siblings.slice(-10).join(', ')}.` : suggest(text, all)

    throw new TapflowError('no-such-environment', `no environment is named ${text}`, {
      hint: all.length > 0 ? `${nearby} ${making}` : making,
    })
  }

  /** The environment that a past step or task had. */
  async byPathspec(text: string, env?: NodeJS.ProcessEnv): Promise<Found> {
    const pathspec = expandVariables(text, env)
    const id = await this.idAt(pathspec)
    if (id) return this.#byId(id)

    throw new TapflowError('no-such-environment', `${pathspec} had no environment`, {
      hint: 'Name a step that ran with @npm, @conda or @namedEnv, or with a base on its flow.',
    })
  }

  /** The id of that environment, where there was one. */
  async idAt(pathspec: string): Promise<string | undefined> {
    const stepName = stepIn(pathspec)
    const { client } = this.engine
    const run = await client.run(pathspec)
    const { taskId } = parsePathspec(pathspec)
    const tasks = await client.tasks([run.pathspec, stepName, taskId].filter(Boolean).join('/'))

    const { id } = plannedFor(run.plan, stepName)
    if (tasks.length === 0) return id

    // One task stands for all that got the plan's environment, and one for all that came from the same earlier run.
    const kindOf = (task: Task) => (id ? task.reusedFrom?.split('/')[1] : task.pathspec)
    const ids = new Set<string | undefined>()
    for (const task of new Map(tasks.map((each) => [kindOf(each), each])).values()) ids.add(await this.#idOf(task, id))
    if (ids.size === 1) return [...ids][0]

    throw new TapflowError('several-environments', `the tasks of ${pathspec} had ${ids.size} different environments`, {
      hint: `Name one task, such as ${tasks[0]!.pathspec}.`,
    })
  }

  /** Notes what an attempt with `fetchAtExec` got. */
  async noteFetched({ pathspec, attempt }: TaskInfo, id: string): Promise<void> {
    await this.records.put(fetchKey(pathspec, attempt), id)
  }

  /** What `noteFetched` noted. */
  fetched(pathspec: string, attempt: number): Promise<string | undefined> {
    return this.records.get<string>(fetchKey(pathspec, attempt))
  }

  /** Every environment, with its aliases in full. */
  async list(): Promise<{ id: string; aliases: string[] }[]> {
    const aliases = await this.#aliases()
    const ids = await Promise.all(aliases.map((alias) => this.records.get<string>(ALIASES + alias)))

    return (await this.records.list(LOCKS))
      .map((key) => key.slice(LOCKS.length))
      .map((id) => ({ id, aliases: aliases.filter((_, index) => ids[index] === id) }))
  }

  async #idOf(task: Task, planned: string | undefined): Promise<string | undefined> {
    if (!task.reusedFrom) return planned ?? this.fetched(task.pathspec, task.attempts - 1)

    try {
      return await this.idAt(task.reusedFrom)
    } catch (error) {
      if (!isTapflowError(error) || error.code !== 'no-such-run') throw error

      // The run that it was taken from has been removed, but not the notes of its attempts.
      const noted = await this.records.list(`fetched/${task.reusedFrom}/`)
      return noted.length > 0 ? this.records.get<string>(noted.at(-1)!) : planned
    }
  }

  async #byId(id: string): Promise<Found> {
    return { id, lock: await this.lock(id) }
  }

  async #aliases(): Promise<string[]> {
    return (await this.records.list(ALIASES)).map((key) => key.slice(ALIASES.length))
  }
}

/** The step that a pathspec names. One that stops short of a step is refused. */
export function stepIn(pathspec: string): string {
  const { flowName, runId = 'latest', stepName } = parsePathspec(pathspec)
  if (stepName) return stepName

  throw new TapflowError('bad-pathspec', `"${pathspec}" names no step, and each step has its own environment`, {
    hint: `Add the step, as in ${flowName}/${runId}/start.`,
  })
}

function resolvedKey(wanted: Wanted, base: Lock | undefined): string {
  const { npm, conda, node } = wanted
  // conda's packages are built for one platform, and npm's lock serves all.
  const platform = wantsConda(wanted) ? `${process.platform}-${process.arch}` : ''

  return `resolved/${fingerprintOf(JSON.stringify([sorted(npm), sorted(conda), node, platform, base && idOf(base)]))}`
}
