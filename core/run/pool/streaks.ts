// Waking another process takes longer than a small task does. So where the scheduler's next tasks are certain, as the
// turns of a loop and the shards of a foreach are, one worker may run through them by itself: a streak. It adds each
// result to the journal before it takes the next task, and the supervisor follows. No other task starts meanwhile, so a
// streak lapses as soon as one of its tasks is slow.
import type { HookDriver } from '../../extensions/hook-driver.js'
import type { OptionsSource } from '../../extensions/hooks.js'
import type { PlainEnd } from '../../store/journal.js'
import { QUICK_TASK_MS, type StreakTerms } from '../../worker/protocol.js'

/** An attempt that may turn into those of the tasks after it. */
export interface Streak {
  readonly terms: Pick<StreakTerms, 'count' | 'parent' | 'items'>
  /** The worker has stored this end of the task, and has gone on to the next. */
  advance(end: PlainEnd): void
  /** The worker will not go on by itself. */
  lapse(): void
}

/** A step's way back to streaks, after one has ended. */
interface Probation {
  needed: number
  quick: number
}

const MAKE_WAY_MS = 50
const LONG_STREAK = 64
const MIN_PROBATION = 16
const MAX_PROBATION = 1024

/** Decides when a run has a streak, and holds its other tasks back for it. */
export class Streaks {
  /** Whether other tasks must wait: for a streak, or for the running tasks to make way for one. */
  isHolding = false
  readonly #probations = new Map<string, Probation>()
  #makingWay: NodeJS.Timeout | undefined

  /** `onRelease` is called when other tasks may start again. */
  constructor(
    readonly hooks: HookDriver,
    readonly onRelease: () => void,
  ) {}

  /** Whether a step may have a streak now. A tap that must come before an attempt starts rules that out. */
  allows(step: string, decorators: OptionsSource): boolean {
    const probation = this.#probations.get(step)
    return (!probation || probation.quick >= probation.needed) && !this.hooks.holdsUp(decorators)
  }

  begin(): void {
    this.isHolding = true
  }

  /** A streak of this many tasks is over. Each short one doubles the wait for the next. */
  end(step: string, length: number): void {
    const before = length < LONG_STREAK ? (this.#probations.get(step)?.needed ?? 0) : 0

    this.#probations.set(step, { needed: Math.min(Math.max(MIN_PROBATION, 2 * before), MAX_PROBATION), quick: 0 })
    this.isHolding = false
    setImmediate(this.onRelease)
  }

  /** Hears of each attempt outside a streak. When enough were quick, new tasks wait a moment for the running ones. */
  observe(step: string, workedMs: number): void {
    const probation = this.#probations.get(step)
    if (!probation || this.isHolding) return

    probation.quick = Math.max(0, probation.quick + (workedMs < QUICK_TASK_MS ? 1 : -2))
    if (probation.quick !== probation.needed) return

    this.isHolding = true
    this.#makingWay = setTimeout(() => this.end(step, 0), MAKE_WAY_MS)
  }

  /** No task is running, so there is none to wait for. */
  onIdle(): void {
    clearTimeout(this.#makingWay)
    this.isHolding = false
  }
}
