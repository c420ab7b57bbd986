// Waking another process takes longer than a small task does. So where the scheduler's next tasks are certain, as the
// turns of a loop and the shards of a foreach are, one worker may run through them by itself: a streak. It adds each
// result to the journal before it takes the next task, and the supervisor follows. No other task starts meanwhile, so a
// streak lapses as soon as one of its tasks is slow.
import { DiskBackend } from '../../store/disk.js'
import { QUICK_TASK_MS } from '../../worker/streak.js'
import type { LiveTask } from '../requests.js'
import type { Supervisor } from '../supervisor.js'
import { StreakAttempt } from './streak-attempt.js'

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
    readonly supervisor: Supervisor,
    readonly onRelease: () => void,
  ) {}

  /** Begins a streak with the only running task, if it may have one. */
  begin(task: LiveTask): StreakAttempt | undefined {
    const count = this.#allows(task.step) ? this.supervisor.scheduler.knownSuccessors(task) : 0
    if (count <= 0) return undefined

    this.isHolding = true
    return new StreakAttempt(this.supervisor, task, count, (length) => this.#end(task.step, length))
  }

  /**
   * Only on a disk can a worker add to the supervisor's journal, and only the engine's own pool follows a streak. A tap
   * that must come before an attempt starts rules one out.
   */
  #allows(step: string): boolean {
    const { run, options } = this.supervisor
    const probation = this.#probations.get(step)
    if (!options.hasOwnPool || !(run.store.backend instanceof DiskBackend)) return false

    return (!probation || probation.quick >= probation.needed) && !run.hooks.holdsUp(run.program.decoratorsOf(step))
  }

  /** A streak of this many tasks is over. Each short one doubles the wait for the next. */
  #end(step: string, length: number): void {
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
    this.#makingWay = setTimeout(() => this.#end(step, 0), MAKE_WAY_MS)
  }

  /** No task is running, so there is none to wait for. */
  onIdle(): void {
    clearTimeout(this.#makingWay)
    this.isHolding = false
  }
}
