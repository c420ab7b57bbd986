// This process's part in the runs that a service drives. No flow is loaded here, except the one that `open` is given.
import { codeOf, messageOf, TapflowError } from '../core/errors.js'
import type { Plan } from '../core/plan/plan.js'
import { endRun } from '../core/remote/end-run.js'
import { HaltMarks } from '../core/remote/halt-marks.js'
import { openRun } from '../core/remote/open-run.js'
import { Recording } from '../core/remote/recording.js'
import type {
  RemoteAttemptOptions,
  RemoteEnd,
  RemoteFrozenOptions,
  RemoteOpenOptions,
  RemoteRuns,
} from '../core/remote/remote-runs.js'
import { readMatches } from '../core/remote/take-over.js'
import type {
  RemoteCursor,
  RemoteEntry,
  RemoteMatch,
  RemoteOrder,
  RemoteOutcome,
  RemoteStart,
} from '../core/scheduling/index.js'
import { readHeader } from '../core/store/runs.js'
import type { Host } from '../host.js'
import { fingerprintFlow } from '../runtime/index.js'
import { frozenOrderFor } from './flow-call.js'
import { planIn, sourceOf } from './frozen.js'
import { RunnerProcess } from './remote-process.js'
import { NOT_LOADED } from './remote-protocol.js'
import { RunVisit } from './remote-visit.js'
import { restoreProgram } from './restore.js'

interface Visited {
  visit: Promise<RunVisit>
  calls: number
  idle?: NodeJS.Timeout
}

const IDLE_MS = 30_000
const ALIVE_EVERY_MS = 1000

/** What `engine.remote` is. */
export class RemoteHost implements RemoteRuns {
  readonly #runs = new Map<string, Visited>()
  readonly #openers = new Set<RunnerProcess>()

  constructor(readonly host: Host) {}

  async open(plan: Plan, options: RemoteOpenOptions = {}): Promise<RemoteStart> {
    const { host } = this
    host.hasLoadedFlow = true

    const program = host.programs.get(plan) ?? (await restoreProgram(host, plan))
    const maxWorkers = options.maxWorkers ?? host.project.maxWorkers
    const setting = { store: await host.store(), program, hooks: host.plugins.hooks, ship: () => host.ship(plan) }

    return openRun({ ...setting, fingerprint: fingerprintFlow }, { ...options, maxWorkers })
  }

  async openFrozen(reference: string, { key, ...options }: RemoteFrozenOptions = {}): Promise<RemoteStart> {
    const store = await this.host.store()
    const plan = planIn(store, await sourceOf(store, reference))
    const order = await frozenOrderFor(this.host, reference, options)

    // Parameters are checked by the flow's own code, which needs a process of its own.
    const runner = new RunnerProcess(order.root)
    this.#openers.add(runner)

    try {
      return await runner.ask({ call: 'open', order, key, plannedRoot: plan.root })
    } finally {
      await runner.close()
      this.#openers.delete(runner)
    }
  }

  begin(pathspec: string): Promise<void> {
    // The first attempt fails with the same error, and that is recorded.
    return this.#visit(pathspec, (visit) => visit.ask<void>({ call: 'begin' }).catch((error) => this.#tell(error)))
  }

  matches(pathspec: string, page: number): Promise<RemoteMatch[]> {
    return this.#visit(pathspec, ({ packs }) => readMatches(packs, page))
  }

  halt(pathspec: string, mark: number): Promise<void> {
    return this.#visit(pathspec, ({ packs }) => new HaltMarks(packs).set(mark))
  }

  async attempt(pathspec: string, order: RemoteOrder, options: RemoteAttemptOptions = {}): Promise<RemoteOutcome> {
    const beating = options.onAlive && setInterval(options.onAlive, ALIVE_EVERY_MS)

    try {
      return await this.#visit(pathspec, (visit) => visit.attempt(order, options.signal))
    } finally {
      clearInterval(beating)
    }
  }

  record(pathspec: string, cursor: RemoteCursor, entries: readonly RemoteEntry[]): Promise<RemoteCursor> {
    return this.#visit(pathspec, ({ packs, header }) => new Recording(packs, header, cursor).write(entries))
  }

  async finish(pathspec: string, cursor: RemoteCursor, end: RemoteEnd): Promise<void> {
    await this.#visit(pathspec, (visit) =>
      endRun(visit.packs, visit.header, cursor, end, async (status, failed) => {
        await visit.ask({ call: 'end', status, failed }).catch((error) => this.#tell(error))
        // An attempt that the service gave up on must not write a pack after the others have gone.
        await this.#leave(pathspec)
      }),
    )
  }

  async close(): Promise<void> {
    const leaving = [...this.#runs.keys()].map((pathspec) => this.#leave(pathspec))
    await Promise.all([...leaving, ...[...this.#openers].map((runner) => runner.close())])
  }

  /** A run begins and ends even where its flow does not load, and so its plugins cannot hear of that. */
  #tell(error: unknown): void {
    if (codeOf(error) !== NOT_LOADED) throw error
    this.host.plugins.hooks.notify('error', messageOf(error))
  }

  async #visit<T>(pathspec: string, work: (visit: RunVisit) => Promise<T>): Promise<T> {
    const visited = this.#runs.get(pathspec) ?? { visit: this.#read(pathspec), calls: 0 }
    const isCurrent = () => this.#runs.get(pathspec) === visited

    this.#runs.set(pathspec, visited)
    clearTimeout(visited.idle)
    visited.calls += 1

    try {
      const visit = await visited.visit.catch((error) => {
        if (isCurrent()) this.#runs.delete(pathspec)
        throw error
      })

      return await work(visit)
    } finally {
      visited.calls -= 1
      if (visited.calls === 0 && isCurrent()) visited.idle = setTimeout(() => this.#leave(pathspec), IDLE_MS).unref()
    }
  }

  async #read(pathspec: string): Promise<RunVisit> {
    const store = await this.host.store()
    const [flowName = '', id = ''] = pathspec.split('/')
    const header = /^\d+$/.test(id) ? await readHeader(store, flowName, id) : undefined
    if (header && !header.owner) return new RunVisit(this.host, store, header)

    throw new TapflowError('no-such-run', `there is no run ${pathspec} that a service drives`, {
      where: `the store ${store.backend.location}`,
      hint: 'Every machine must use the store that the run was started with.',
    })
  }

  async #leave(pathspec: string): Promise<void> {
    const visited = this.#runs.get(pathspec)
    this.#runs.delete(pathspec)
    clearTimeout(visited?.idle)

    await (await visited?.visit.catch(() => undefined))?.close()
  }
}
