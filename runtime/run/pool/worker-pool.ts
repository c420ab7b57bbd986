import os from 'node:os'
import type { Attempt, AttemptResult, Executor } from '../../../core/attempt/executor.js'
import { CANCELLED } from '../../../core/attempt/failures.js'
import type { Launch } from '../../../core/hooks/hooks.js'
import { formatTaskError, type TaskError } from '../../../core/task-error.js'
import type { WorkerKind } from '../../engine/worker-start.js'
import type { Setup } from '../../worker/protocol.js'
import { type WorkerEvents, WorkerProcess } from './worker-process.js'

/** What a pool needs of its run. */
interface PoolOptions {
  kind: WorkerKind
  setup: Setup
  maxWorkers: number
  signal: AbortSignal
  /** Workers of `kind` that were started ahead of the run. */
  spares?: WorkerProcess[]
  /** How many more tasks wait to be given to the pool. */
  backlog(): number
  /** Hears how long each attempt took by its worker's clock, without the way there and back. */
  onWorked?(step: string, ms: number): void
  notice: WorkerEvents['notice']
}

interface Waiter {
  attempt: Attempt
  key: string
  resolve(result: AttemptResult | undefined | Promise<AttemptResult | undefined>): void
  /** A worker that was set aside for it. */
  own?: Member | undefined
}

interface Member {
  worker: WorkerProcess
  key: string
  holder?: Attempt | undefined
}

/** Variables that a process reads only as it starts. */
const READ_AT_START = /^(NODE|UV|LD|DYLD|OPENSSL|SSL|MALLOC|LC)_|^LANG$/

const CHECK_EVERY_MS = 10
/** Roughly what starting a worker costs. Another is started only for more waiting than that. */
const WORTH_A_WORKER_MS = 60
/** Tasks this quick keep the cores busy, so more workers than cores cannot help. */
const QUICK_TASK_MS = 1
/** Quick tasks are often on their way back to a streak, so they get another worker only after this many checks. */
const QUICK_CHECKS = 5
const STUCK_AFTER_MS = 25
/** A task this long is slow by nature, and not through a busy machine or cold code. */
const SLOW_TASK_MS = 250

/** Whether a variable is set before the worker starts. A process that serves one attempt loads the flow with all. */
function isSetAtStart(name: string, { fresh }: Launch): boolean {
  return fresh === true || READ_AT_START.test(name)
}

/** Workers started with the same key can stand in for each other. Node caches modules, so module paths count too. */
function keyOf(launch: Launch): string {
  const { node, env, modulePaths } = launch
  let key = node ?? ''
  for (const name in env) if (isSetAtStart(name, launch)) key += `\0${name}=${env[name]}`

  return modulePaths.length > 0 ? `${key}\0${modulePaths.join('\0')}` : key
}

/** Makes attempts in warm child processes. It starts with one, and adds more only while tasks wait for slow ones. */
export class WorkerPool implements Executor {
  readonly #members = new Set<Member>()
  readonly #exits = new Set<Promise<void>>()
  #waiters: Waiter[] = []
  #growing: NodeJS.Timeout | undefined
  #checks = 0
  #meanMs = 0
  #hasWarned = false

  constructor(readonly options: PoolOptions) {
    for (const spare of options.spares ?? []) this.#enrol(spare, '')
    options.signal.addEventListener('abort', () => this.#cancel())
  }

  execute(attempt: Attempt): Promise<AttemptResult | undefined> {
    if (this.options.signal.aborted || attempt.signal?.aborted) return Promise.resolve(undefined)
    attempt.signal?.addEventListener('abort', () => this.#cancelOne(attempt))

    return new Promise((resolve) => {
      const waiter: Waiter = { attempt, key: keyOf(attempt.launch), resolve }
      const needsUnused = attempt.launch.fresh || attempt.task.attempt > 0
      if (attempt.launch.modulePaths.length > 0) this.#claimUnused(waiter)

      if (needsUnused || attempt.urgent) {
        waiter.own = this.#findFree(waiter.key, ({ isUsed }) => !(needsUnused && isUsed)) ?? this.#start(waiter)
        waiter.own.holder = attempt
      }

      this.#waiters.push(waiter)
      this.#dispatch()
    })
  }

  release(attempt: Attempt): void {
    for (const member of this.#members) {
      if (member.holder !== attempt) continue

      member.holder = undefined
      this.options.onWorked?.(attempt.task.stepName, member.worker.lastMs)
      this.#meanMs += (member.worker.lastMs - this.#meanMs) / 4
      if (member.worker.isSpent || (attempt.launch.fresh && member.worker.isUsed)) this.#retire(member)
    }

    this.#dispatch()
  }

  async close(): Promise<void> {
    clearInterval(this.#growing)
    for (const member of this.#members) this.#retire(member)
    await Promise.all(this.#exits)
  }

  /** A worker that has run nothing has imported nothing from any module path, so it can still serve any. */
  #claimUnused({ attempt, key }: Waiter): void {
    const plainKey = keyOf({ ...attempt.launch, modulePaths: [] })
    if (this.#hasShared(key) || this.#waiters.some((other) => other.key === plainKey)) return

    const unused = this.#findFree(plainKey, ({ isUsed }) => !isUsed)
    if (unused) unused.key = key
  }

  #findFree(key: string, fits: (worker: WorkerProcess) => boolean): Member | undefined {
    for (const member of this.#members) {
      if (member.key === key && !member.holder && !member.worker.isSpent && fits(member.worker)) return member
    }

    return undefined
  }

  /** Gives out the workers that are free. Tasks of one step start in the order in which they came. */
  #dispatch(): void {
    let passedOver: Set<string> | undefined

    for (let index = 0; index < this.#waiters.length; index++) {
      const waiter = this.#waiters[index]!
      const { stepName, attempt } = waiter.attempt.task
      if (attempt === 0 && passedOver?.has(stepName)) continue

      const member = waiter.own ?? this.#findFree(waiter.key, ({ isReady }) => isReady)
      if (member?.worker.isReady) {
        this.#waiters.splice(index--, 1)
        waiter.resolve(this.#run(member, waiter.attempt))
        continue
      }

      if (!waiter.own && !this.#hasShared(waiter.key)) this.#start(waiter)
      if (attempt === 0) passedOver = (passedOver ?? new Set<string>()).add(stepName)
    }

    if (this.#waiters.length > 0) this.#growing ??= setInterval(() => this.#grow(), CHECK_EVERY_MS)
  }

  #hasShared(key: string): boolean {
    for (const member of this.#members) if (member.key === key && !member.holder?.launch.fresh) return true
    return false
  }

  #run(member: Member, attempt: Attempt): Promise<AttemptResult | undefined> | undefined {
    member.holder = attempt
    member.worker.since = performance.now()

    const go = (mayStart: boolean) =>
      mayStart && !this.options.signal.aborted ? member.worker.execute(attempt) : undefined
    const starting = attempt.start()

    return starting instanceof Promise ? starting.then(go) : go(starting)
  }

  /** Doubles the pool where that is likely to pay. Behind slow tasks, each waiting one gets a worker at once. */
  #grow(): void {
    const waiting = this.#waiters.filter(({ own }) => !own)
    this.#checks += 1

    if (this.#waiters.length === 0) {
      this.#checks = 0
      clearInterval(this.#growing)
      this.#growing = undefined
    }

    const members = [...this.#members]
    const busy = members.filter(({ holder }) => holder)
    const shared = members.filter(({ key, holder }) => key === waiting[0]?.key && !holder?.launch.fresh)
    if (waiting.length === 0 || shared.some(({ worker }) => !worker.isReady)) return

    const agesMs = shared.map(({ worker }) => performance.now() - worker.since)
    const isStuck = agesMs.every((ms) => ms > STUCK_AFTER_MS)
    const waitMs = ((waiting.length + this.options.backlog()) * Math.max(this.#meanMs, 0.05)) / shared.length
    if (!isStuck && waitMs < 2 * WORTH_A_WORKER_MS) return

    const isQuick = !isStuck && this.#meanMs < QUICK_TASK_MS
    if (isQuick && this.#checks < QUICK_CHECKS) return

    const limit = Math.min(this.options.maxWorkers, isQuick ? os.availableParallelism() : Number.POSITIVE_INFINITY)
    const isSlow = isStuck && agesMs.some((ms) => ms > SLOW_TASK_MS)
    const count = Math.min(isSlow ? waiting.length : shared.length, limit - busy.length)

    for (const waiter of waiting.slice(0, Math.max(0, count))) this.#start(waiter)
  }

  #start({ attempt: { launch }, key }: Waiter): Member {
    const { kind, maxWorkers } = this.options
    const idle = [...this.#members].find(({ holder, worker }) => !holder && worker.isReady)
    if (idle && this.#members.size >= maxWorkers) this.#retire(idle)

    const early = Object.entries(launch.env).filter(([name]) => isSetAtStart(name, launch))
    const worker = new WorkerProcess({
      ...kind,
      node: launch.node ?? kind.node,
      env: { ...kind.env, ...Object.fromEntries(early) },
    })

    return this.#enrol(worker, key, Object.fromEntries(early.map(([name]) => [name, kind.env[name] ?? null])))
  }

  #enrol(worker: WorkerProcess, key: string, shadowed?: Setup['shadowed']): Member {
    const member: Member = { worker, key }
    this.#members.add(member)
    this.#exits.add(worker.exited)
    void worker.exited.then(() => this.#exits.delete(worker.exited))

    const setup = { ...this.options.setup, shadowed }
    worker.setUp(setup, {
      ready: () => this.#dispatch(),
      lost: (error) => this.#onLost(member, error),
      notice: this.options.notice,
    })

    return member
  }

  /** A worker that cannot start fails an attempt that waits for it. Starting others would go on for ever. */
  #onLost(member: Member, error: TaskError): void {
    if (!this.#members.delete(member)) return

    const isAlone = !member.worker.isReady && !this.#hasShared(member.key)
    const waiter = this.#waiters.find(({ own, key }) => (own ? own === member : isAlone && key === member.key))

    if (waiter) {
      this.#waiters.splice(this.#waiters.indexOf(waiter), 1)
      waiter.resolve(Promise.resolve(waiter.attempt.start()).then((mayStart) => (mayStart ? { error } : undefined)))
      return
    }

    if (!member.worker.isReady && !this.#hasWarned) {
      this.#hasWarned = true
      this.options.notice(
        'warning',
        `a worker could not start, so fewer tasks may run at once. ${formatTaskError(error)}`,
      )
    }

    this.#dispatch()
  }

  #retire(member: Member): void {
    this.#members.delete(member)
    member.worker.kill()
  }

  #cancelOne(attempt: Attempt): void {
    const index = this.#waiters.findIndex((waiter) => waiter.attempt === attempt)
    if (index >= 0) this.#waiters.splice(index, 1)[0]!.resolve(undefined)

    for (const { holder, worker } of this.#members) if (holder === attempt) worker.stop(CANCELLED)
  }

  #cancel(): void {
    for (const { resolve } of this.#waiters.splice(0)) resolve(undefined)
    for (const { worker } of this.#members) worker.stop(CANCELLED)
  }
}
