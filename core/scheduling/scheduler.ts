import type { Choice } from '../graph/graph.js'
import { type GraphStep, targetsOf } from '../graph/graph.js'

/** A task's place in one open split. */
interface Frame {
  /** The id of the task that split. */
  split: number
  index: number
}

/** A task to start. `T` is whatever the driver keeps of a finished task. */
export interface ScheduledTask<T> {
  id: number
  step: string
  /** The parent; at a join, each input in order. */
  inputs: T[]
  /** At a join: the task that split. */
  split?: T
  /** Outermost first. */
  frames: Frame[]
  /** Counts the turns of a loop, from 1. */
  turn: number
}

/** A branch, foreach or gang between its split and its join. */
export interface Split<T> {
  id: number
  step: string
  output: T
  frames: Frame[]
  count: number
  maxParallel: number
  started: number
  /** Arms that have arrived or failed. */
  settled: number
  failed: boolean
  arrived: T[]
}

/** All that a scheduler knows, as plain data, so that a driver can put it away and go on later. */
export interface SchedulerState<T> {
  lastId: number
  ready: Omit<ScheduledTask<T>, 'id'>[]
  splits: Record<number, Split<T>>
  /** The splits with arms still to start, oldest first. */
  opening: number[]
  running: number
  failed: boolean
  /** What `end` gave. */
  result?: { output: T }
}

/** The bounds of a run. */
export interface SchedulerLimits {
  maxSplits: number
  maxWorkers: number
  keepGoing: boolean
}

/** Decides which task comes next. Results go in and tasks come out: it has no clock, files or processes. */
export class Scheduler<T> {
  readonly #steps: Map<string, GraphStep>

  constructor(
    steps: readonly GraphStep[],
    readonly limits: SchedulerLimits,
    readonly state: SchedulerState<T> = {
      lastId: 0,
      ready: [{ step: 'start', inputs: [], frames: [], turn: 1 }],
      splits: {},
      opening: [],
      running: 0,
      failed: false,
    },
  ) {
    this.#steps = new Map(steps.map((step) => [step.name, step]))
  }

  step(name: string): GraphStep {
    return this.#steps.get(name)!
  }

  /** Whether a failure keeps new tasks from starting. */
  get stopped(): boolean {
    return this.state.failed && !this.limits.keepGoing
  }

  /** How many tasks could start now. */
  get waiting(): number {
    if (this.stopped) return 0

    const { ready, opening, splits } = this.state
    return opening.reduce((sum, id) => sum + startable(splits[id]!), ready.length)
  }

  /** Whether nothing runs and nothing more will. */
  get done(): boolean {
    return this.state.running === 0 && this.waiting === 0
  }

  /**
   * The next task, or all the members of a gang. Nothing where the next gang needs more than `room`: it keeps its
   * turn. Work that has begun goes before new shards, so few are half done at once.
   */
  take(room: number): ScheduledTask<T>[] {
    if (this.stopped || room < 1) return []

    const { state } = this
    const ready = state.ready.shift()
    if (ready) return [this.#start(ready)]

    const id = state.opening.findLast((each) => startable(state.splits[each]!) > 0)
    if (id === undefined) return []

    const split = state.splits[id]!
    const { next } = this.step(split.step)
    const size = next.kind === 'gang' ? split.count : 1
    if (size > room || !('target' in next)) return []

    const tasks: ScheduledTask<T>[] = []
    while (tasks.length < size) {
      const frames = [...split.frames, { split: id, index: split.started++ }]
      tasks.push(this.#start({ step: next.target, inputs: [split.output], frames, turn: 1 }))
    }

    if (split.started === split.count) state.opening.splice(state.opening.indexOf(id), 1)
    return tasks
  }

  /**
   * How many tasks of the same step are certain to come straight after the only one that runs, with the ids after its
   * own, if they are taken one at a time and succeed: the later shards of a foreach, or the turns of a loop that goes on.
   */
  knownSuccessors({ step, frames, inputs, turn }: ScheduledTask<T>): number {
    const { running, ready, opening, splits } = this.state
    const { next } = this.step(step)
    if (running !== 1 || ready.length > 0 || inputs.length !== 1) return 0

    if (next.kind === 'switch') {
      return this.waiting === 0 && targetsOf(next).includes(step) ? this.limits.maxSplits - turn : 0
    }

    const split = splits[opening.at(-1) ?? 0]
    const fanOut = split && this.step(split.step).next
    const isShard = fanOut?.kind === 'foreach' && fanOut.target === step && frames.at(-1)?.split === split!.id

    return isShard && next.kind === 'linear' && this.step(next.target).isJoin ? split!.count - split!.started : 0
  }

  /** Why a choice is past the run's bounds, if it is. The driver must then fail the task, with no other attempt. */
  excess(task: ScheduledTask<T>, { target, count = 0 }: Choice): string | undefined {
    const { maxSplits, maxWorkers } = this.limits
    const { kind } = this.step(task.step).next

    if (kind === 'gang' && count > maxWorkers) {
      return `a gang of ${count} cannot start together under --max-workers ${maxWorkers}. Raise --max-workers.`
    }

    if (kind === 'foreach' && count > maxSplits) {
      return `the foreach has more than ${maxSplits} items. Put them in batches, or raise --max-splits.`
    }

    const loops = target === task.step && task.turn >= maxSplits
    return loops
      ? `the loop has not ended after ${maxSplits} turns. Check its condition, or raise --max-splits.`
      : undefined
  }

  /** Takes in a task's success. */
  succeed(task: ScheduledTask<T>, output: T, choice: Choice): void {
    const { state } = this
    const { next } = this.step(task.step)
    state.running -= 1

    if (next.kind === 'end') state.result = { output }
    else if (next.kind === 'linear') this.#advance(next.target, output, task.frames, 1)
    else if (next.kind === 'switch') {
      this.#advance(choice.target!, output, task.frames, choice.target === task.step ? task.turn + 1 : 1)
    } else this.#open(task, output, choice, next.kind === 'branch' ? next.targets : undefined)
  }

  /** Takes in a task's final failure. Nothing that depends on it will start. */
  fail(task: ScheduledTask<T>): void {
    this.state.running -= 1
    this.state.failed = true
    this.#lose(task.frames)
  }

  #start({ step, inputs, split, frames, turn }: Omit<ScheduledTask<T>, 'id'>): ScheduledTask<T> {
    this.state.running += 1
    return { id: ++this.state.lastId, step, inputs, split, frames, turn }
  }

  #open({ id, step, frames }: ScheduledTask<T>, output: T, choice: Choice, branches?: string[]): void {
    const count = branches?.length ?? choice.count ?? 0
    const maxParallel = choice.maxParallel ?? count
    const started = branches ? count : 0
    const split = { id, step, output, frames, count, maxParallel, started, settled: 0, failed: false, arrived: [] }
    this.state.splits[id] = split

    if (count === 0) this.#close(split)
    else if (!branches) this.state.opening.push(id)
    else
      for (const [index, target] of branches.entries())
        this.#advance(target, output, [...frames, { split: id, index }], 1)
  }

  #advance(target: string, output: T, frames: Frame[], turn: number): void {
    if (!this.step(target).isJoin) {
      this.state.ready.push({ step: target, inputs: [output], frames, turn })
      return
    }

    const frame = frames.at(-1)!
    const split = this.state.splits[frame.split]!
    split.arrived[frame.index] = output
    if (++split.settled === split.count) this.#close(split)
  }

  /** An arm will never arrive. It still gives up its place under `maxParallel`. */
  #lose(frames: Frame[]): void {
    const frame = frames.at(-1)
    if (!frame) return

    const split = this.state.splits[frame.split]!
    split.failed = true
    if (++split.settled === split.count) this.#close(split)
  }

  #close({ id, step, output, frames, arrived, failed }: Split<T>): void {
    delete this.state.splits[id]

    if (failed) this.#lose(frames)
    else this.state.ready.push({ step: this.step(step).closedBy!, inputs: arrived, split: output, frames, turn: 1 })
  }
}

function startable({ count, started, settled, maxParallel }: Split<unknown>): number {
  return Math.min(count - started, maxParallel - (started - settled))
}
