// The jobs that are owed, so many at a time.
import type { RunStatus } from '../../runtime/index.js'
import { nextJob } from './decisions.js'
import { carryOut, type Serving } from './job.js'
import type { Job } from './ledger.js'

const MAX_RETRY_MS = 30_000

/** What is kept in memory of a job. Its payloads stay in the store. */
interface Ticket {
  key: string
  name: string
  isScheduled: boolean
  seen: RunStatus[]
  failures: number
  notBefore: number
}

/** Carries out jobs. One that cannot start gives up its place, and is tried again later. */
export class Queue {
  readonly #tickets = new Map<string, Ticket>()
  readonly #running = new Map<Ticket, Promise<void>>()

  constructor(
    readonly serving: Serving,
    readonly maxRuns: number,
  ) {}

  add({ key, deployment: { name }, scheduledAt }: Job): void {
    if (this.#tickets.has(key)) return

    this.#tickets.set(key, { key, name, isScheduled: scheduledAt !== undefined, seen: [], failures: 0, notBefore: 0 })
  }

  /** Whether a run of this deployment's schedule is owed or under way. */
  hasScheduled(name: string): boolean {
    return [...this.#tickets.values()].some((ticket) => ticket.isScheduled && ticket.name === name)
  }

  /** Starts what there is room for. */
  fill(): void {
    while (this.#running.size < this.maxRuns && !this.serving.signal.aborted) {
      const ready = [...this.#tickets.values()].filter(
        (each) => !this.#running.has(each) && each.notBefore <= Date.now(),
      )
      const ticket = nextJob(ready, [...this.#running.keys()])
      if (!ticket) return

      this.#running.set(ticket, this.#carryOut(ticket))
    }
  }

  /** Resolves when all that is under way has ended. */
  async settle(): Promise<void> {
    await Promise.all(this.#running.values())
  }

  async #carryOut(ticket: Ticket): Promise<void> {
    try {
      await carryOut(this.serving, ticket.key, ticket.seen)
      this.#tickets.delete(ticket.key)
    } catch (error) {
      ticket.notBefore = Date.now() + Math.min(1000 * 2 ** ticket.failures++, MAX_RETRY_MS)
      this.serving.log.report(`${ticket.name} cannot run, and will be tried again`, error)
    } finally {
      this.#running.delete(ticket)
    }
  }
}
