import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import type { GraphStep } from '../../core/graph/graph.js'
import type { RemoteEntry, RemoteOrder, RemoteOutcome, SchedulerLimits } from '../../core/scheduling/index.js'
import type { RunActivities } from '../../plugins/temporal/workflows/contract.js'
import { tapflowRun } from '../../plugins/temporal/workflows/run.js'
import { ActivityFailure, pass, signal, simulate } from './temporal-sandbox.js'

vi.mock('@temporalio/workflow', () => import('./temporal-sandbox.js'))

const HOUR_MS = 3_600_000
const MAX_EVENTS = 51_200

const linear = (target: string) => ({ kind: 'linear', target })

const FLAT = [
  { name: 'start', next: { kind: 'foreach', target: 'work' }, closedBy: 'end' },
  { name: 'work', next: linear('end') },
  { name: 'end', isJoin: true, next: { kind: 'end' } },
] as GraphStep[]

const NESTED = [
  { name: 'start', next: { kind: 'foreach', target: 'fan' }, closedBy: 'end' },
  { name: 'fan', next: { kind: 'foreach', target: 'work' }, closedBy: 'gather' },
  { name: 'work', next: linear('check') },
  { name: 'check', next: linear('gather') },
  { name: 'gather', isJoin: true, next: linear('end') },
  { name: 'end', isJoin: true, next: { kind: 'end' } },
] as GraphStep[]

function run(steps: GraphStep[], limits: Partial<SchedulerLimits>, served: Partial<RunActivities>, events?: number) {
  const all = { maxWorkers: 16, maxSplits: 1e5, keepGoing: false, ...limits }
  const start = { pathspec: 'Sample/1', steps, limits: all, cursor: '' }

  return simulate(tapflowRun, [{ store: 'store', start, tuning: { historyEvents: events } }], served)
}

test.each([
  { maxWorkers: 64, count: 400, hours: 1 },
  { maxWorkers: 1500, count: 2500, hours: 24 },
])('a history stays within the limit while $maxWorkers long tasks end one by one', async (given) => {
  const { maxWorkers, count, hours } = given

  const { result, lengths } = await run(
    FLAT,
    { maxWorkers },
    {
      async attempt(_, { task }) {
        const workedMs = Math.round(hours * HOUR_MS * (0.5 + ((task.id * 0.618) % 1)))
        await pass(workedMs)
        return { pack: 'pack', status: 'succeeded', workedMs, next: { count } }
      },
    },
  )

  expect(result).toEqual({ status: 'succeeded' })
  expect(lengths.length).toBeGreaterThan(1)
  expect(Math.max(...lengths)).toBeLessThan(MAX_EVENTS)
})

test("a gang's member is retried in a full history, as the others may wait for it", async () => {
  const steps = [
    { name: 'start', next: { kind: 'branch', targets: ['crew', 'fan'] }, closedBy: 'end' },
    { name: 'crew', next: { kind: 'gang', target: 'member' }, closedBy: 'meet' },
    { name: 'member', next: linear('meet') },
    { name: 'meet', isJoin: true, next: linear('end') },
    { name: 'fan', next: { kind: 'foreach', target: 'work' }, closedBy: 'gather' },
    { name: 'work', next: linear('gather') },
    { name: 'gather', isJoin: true, next: linear('end') },
    { name: 'end', isJoin: true, next: { kind: 'end' } },
  ] as GraphStep[]

  let hasMet = false

  const attempt: RunActivities['attempt'] = async (_, { task, attempt }) => {
    const done = { pack: 'pack', status: 'succeeded', next: { count: task.step === 'crew' ? 2 : 400 } } as const
    if (task.step === 'work') await pass(HOUR_MS / 10 + task.id * 997)
    if (task.step !== 'member') return done

    hasMet ||= attempt > 0
    if (hasMet) return done

    const isFirst = task.frames[1]!.index === 0
    await pass((isFirst ? 10 : 20) * HOUR_MS)
    if (isFirst) return { pack: 'pack', status: 'failed', retryAfterMs: 120_000 }

    return hasMet ? done : { pack: 'pack', status: 'failed' }
  }

  const { result, lengths } = await run(steps, {}, { attempt })

  expect(lengths[0]).toBeGreaterThan(38_000)
  expect(result).toEqual({ status: 'succeeded' })
})

test('no new task starts while more wait for a retry than a new history could take over', async () => {
  const [count, maxWorkers] = [22_000, 200]
  const waiting = new Set<number>()
  let most = 0

  const attempt: RunActivities['attempt'] = async (_, { task, attempt }) => {
    waiting.delete(task.id)
    if (task.step !== 'work' || attempt > 0) return { pack: 'pack', status: 'succeeded', next: { count } }

    most = Math.max(most, waiting.add(task.id).size)
    return { pack: 'pack', status: 'failed', retryAfterMs: HOUR_MS }
  }

  expect((await run(FLAT, { maxWorkers }, { attempt })).result).toEqual({ status: 'succeeded' })
  expect(most).toBeGreaterThanOrEqual(20_000)
  expect(most).toBeLessThanOrEqual(20_000 + maxWorkers)
})

test('a loop of 20,000 goes through many short histories', async () => {
  const steps = [
    { name: 'start', next: linear('turn') },
    { name: 'turn', next: { kind: 'switch' } },
    { name: 'end', next: { kind: 'end' } },
  ] as GraphStep[]

  let turns = 0

  const attempt: RunActivities['attempt'] = async (_, { task }) => {
    if (task.step === 'turn') turns += 1
    return { pack: 'pack', status: 'succeeded', next: { target: task.turn < 20_000 ? 'turn' : 'end' } }
  }

  const { result, lengths } = await run(steps, {}, { attempt })

  expect([result, turns]).toEqual([{ status: 'succeeded' }, 20_000])
  expect(Math.max(...lengths)).toBeLessThan(8100)
})

type Fate = 'quick' | 'slow' | 'retried' | 'delayed' | 'lost' | 'lost failure' | 'failed'

const pathOf = ({ task }: RemoteOrder) => [task.step, ...task.frames.map(({ index }) => index)].join(' ')

/** Workers whose attempts meet the given fates in turn, and are quick after those. */
class Workers {
  /** The path of each attempt that began. */
  readonly began: string[] = []
  /** By the name of its pack: each success that an activity has reported. */
  readonly successes = new Map<string, string>()
  readonly journal: RemoteEntry[] = []
  readonly marks = new Set<number | undefined>()
  hasFailure = false

  constructor(
    readonly fates: Fate[],
    readonly counts: Record<string, number>,
    readonly maxParallel: number | undefined,
    readonly signalMs: number,
  ) {}

  get activities(): Partial<RunActivities> {
    return {
      attempt: (_, order) => this.#untilMade(order),
      attempts: (_, share, orders) => this.#inTurn(share, orders),
      haltRun: async (_, mark) => void this.marks.add(mark),
      recordRun: async (_, cursor, entries) => {
        this.journal.push(...entries)
        return cursor
      },
    }
  }

  #untilMade(order: RemoteOrder): Promise<RemoteOutcome> {
    return this.#make(order).catch(() => this.#untilMade(order))
  }

  async #inTurn(share: number, orders: RemoteOrder[]): Promise<RemoteOutcome[]> {
    const outcomes: RemoteOutcome[] = []

    for (const order of orders) {
      const outcome = await this.#make(order, () => signal(this.signalMs, share, outcomes))
      outcomes.push(outcome)
      if (outcome.status !== 'succeeded' || outcome.workedMs! > 100) break
    }

    return outcomes
  }

  async #make(order: RemoteOrder, onSlow?: () => void): Promise<RemoteOutcome> {
    const { task, attempt, haltMark } = order
    if (attempt === 0 && haltMark !== undefined && this.marks.has(haltMark)) {
      return { pack: 'held', status: 'cancelled', isHeldBack: true }
    }

    const pack = String(this.began.push(pathOf(order)))
    const fate = this.fates.shift() ?? 'quick'
    const isSlow = fate === 'slow' || fate === 'lost'
    if (isSlow) onSlow?.()
    await pass(isSlow ? 1500 : 2)

    if (fate.includes('fail')) this.marks.add(haltMark)
    if (fate.startsWith('lost')) throw new ActivityFailure()

    this.hasFailure ||= fate === 'failed'
    if (fate === 'failed') return { pack, status: 'failed' }
    if (fate !== 'quick' && !isSlow) return { pack, status: 'failed', retryAfterMs: fate === 'delayed' ? 3000 : 0 }

    this.successes.set(pack, pathOf(order))
    const next = { count: this.counts[task.step], maxParallel: this.maxParallel }
    return { pack, status: 'succeeded', workedMs: isSlow ? 1500 : 2, next }
  }
}

const cases = (...troubles: Fate[]) =>
  fc.record({
    fates: fc.array(fc.oneof({ arbitrary: fc.constant<Fate>('quick'), weight: 8 }, fc.constantFrom(...troubles)), {
      maxLength: 150,
      size: 'max',
    }),
    outer: fc.nat(4),
    inner: fc.nat(30),
    maxParallel: fc.option(fc.integer({ min: 1, max: 12 }), { nil: undefined, freq: 2 }),
    maxWorkers: fc.integer({ min: 1, max: 5 }),
    keepGoing: fc.boolean(),
    events: fc.constantFrom(1, 60, 8000),
    // Before the slow attempt's end, with it, and after it.
    signalMs: fc.constantFrom(1000, 1500, 2000),
  })

async function check(given: ReturnType<typeof cases> extends fc.Arbitrary<infer Case> ? Case : never) {
  const { fates, outer, inner, maxParallel, maxWorkers, keepGoing, events, signalMs } = given
  const workers = new Workers([...fates], { start: outer, fan: inner }, maxParallel, signalMs)
  const { result } = await run(NESTED, { maxWorkers, keepGoing }, workers.activities, events)

  const ends = workers.journal.flatMap((entry) => ('ended' in entry ? [entry.ended] : []))
  const recorded = ends.flatMap(([, , pack]) => workers.successes.get(pack) ?? [])
  expect(new Set(ends.map(([task, attempt]) => `${task} ${attempt}`)).size).toBe(ends.length)
  expect(new Set(recorded).size).toBe(recorded.length)

  return { result, workers, recorded, total: 2 + outer * (2 + 2 * inner) }
}

test('each task succeeds once, and each success is recorded, whatever is slow or retried', () =>
  fc.assert(
    fc.asyncProperty(cases('slow', 'retried', 'delayed', 'failed'), async (given) => {
      const { result, workers, recorded, total } = await check(given)

      expect(recorded).toHaveLength(workers.successes.size)
      expect(result).toEqual({ status: workers.hasFailure ? 'failed' : 'succeeded' })
      if (!workers.hasFailure) expect(recorded).toHaveLength(total)
    }),
    { seed: 7 },
  ))

test('each task is recorded once, whichever workers are lost, and whatever marks they leave', () =>
  fc.assert(
    fc.asyncProperty(cases('slow', 'retried', 'delayed', 'lost', 'lost failure'), async (given) => {
      const { result, recorded, total } = await check(given)

      expect(result).toEqual({ status: 'succeeded' })
      expect(recorded).toHaveLength(total)
    }),
    { seed: 7 },
  ))
