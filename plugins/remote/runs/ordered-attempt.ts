import type {
  Attempt,
  AttemptRequest,
  AttemptResult,
  Choice,
  Eventually,
  Executor,
  Launch,
  RemoteOrder,
  Scheduler,
  StreamName,
  TaskError,
  TaskInfo,
  TaskRef,
} from '../../../core/index.js'
import {
  AttemptLog,
  type Executors,
  type Finished,
  finishLaunch,
  type Judged,
  type LiveTask,
  newLaunch,
  type RunContext,
  redactResult,
  requestFor,
  toTaskError,
} from '../../../runtime/backend.js'
import type { HaltMarks } from './halt-marks.js'
import { OutputParts, partsFolder } from './output-parts.js'
import type { PackedAttempt, PackedOutput, Packs } from './packs.js'

/** What an attempt needs of its run. The scheduler only answers questions: the service has the one that decides. */
export interface AttemptSetting {
  run: RunContext
  packs: Packs
  halts: HaltMarks
  scheduler: Scheduler<TaskRef>
  executors: Executors
}

/** One attempt that a service has ordered, from the `launch` hook on. */
export class OrderedAttempt implements Attempt, Judged {
  readonly run: RunContext
  readonly task: TaskInfo
  readonly request: AttemptRequest
  readonly launch: Launch = newLaunch()
  readonly urgent: boolean
  /** In milliseconds since 1970. */
  startedAt: number | undefined
  isHeldBack = false
  #executor: Executor | undefined
  #output: { parts: OutputParts; log: AttemptLog } | undefined

  private constructor(
    readonly setting: AttemptSetting,
    readonly order: RemoteOrder,
    readonly live: LiveTask,
    outputs: Finished[],
    readonly signal: AbortSignal,
  ) {
    const { run, scheduler } = setting
    const { task, attempt, splits } = order
    const open = task.frames.map(({ split }, depth) => [split, { ...splits[depth]!, output: outputs[depth]! }] as const)
    const parent = task.split ? undefined : live.inputs[0]

    this.run = run
    this.task = run.taskInfo(task.id, task.step, attempt)
    this.urgent = parent !== undefined && scheduler.step(parent.step).next.kind === 'gang'

    const state = { splits: Object.fromEntries(open) }
    this.request = requestFor(live, { step: (name) => scheduler.step(name), state }, attempt)
  }

  /** Reads what the order refers to. */
  static async read(setting: AttemptSetting, order: RemoteOrder, signal: AbortSignal): Promise<OrderedAttempt> {
    const { task, splits } = order
    const refs = [...splits.map(({ output }) => output), ...task.inputs, ...(task.split ? [task.split] : [])]
    const finished = (await setting.packs.read(refs)).map((packed) => unpack(setting, packed))

    const outputs = finished.splice(0, splits.length)
    const split = task.split && finished.pop()
    return new OrderedAttempt(setting, order, { ...task, inputs: finished, split }, outputs, signal)
  }

  get isCancelled(): boolean {
    return this.signal.aborted
  }

  excess(choice: Choice): string | undefined {
    return this.setting.scheduler.excess(this.order.task, choice)
  }

  async start(): Promise<boolean> {
    const { haltMark, attempt } = this.order

    // The members of a gang wait for each other, so all start or none.
    if (haltMark !== undefined && attempt === 0 && !this.urgent)
      this.isHeldBack = await this.setting.halts.isSet(haltMark)
    if (this.isCancelled || this.isHeldBack) return false

    this.startedAt = Date.now()
    await this.run.hooks.call('taskStart', { task: this.task })
    return !this.isCancelled
  }

  output(stream: StreamName, bytes: Buffer): Eventually<void> {
    return this.#openLog().add(stream, bytes)
  }

  #openLog(): AttemptLog {
    if (!this.#output) {
      const { packs } = this.setting
      const parts = new OutputParts(packs, partsFolder(packs, this.order.task.id, this.order.attempt))
      this.#output = { parts, log: new AttemptLog(this.task, parts, this.run.hooks) }
    }

    return this.#output.log
  }

  /** Resolves to nothing where it was cancelled before it began. */
  async execute(): Promise<AttemptResult | undefined> {
    const { task, launch, signal } = this

    try {
      const launching = this.run.hooks.call('launch', { task, launch })
      if (launching && !signal.aborted) {
        await Promise.race([launching, new Promise((resolve) => signal.addEventListener('abort', resolve))])
      } else launching?.catch(() => {})
      if (signal.aborted) return undefined

      finishLaunch(launch)
      this.#executor = this.setting.executors.named(launch.executor)
      return redactResult(await this.#executor.execute(this))
    } catch (thrown) {
      this.startedAt ??= Date.now()
      return redactResult({ error: toTaskError(thrown) })
    }
  }

  /** Frees its worker, if it still has one. */
  release(): void {
    this.#executor?.release?.(this)
    this.#executor = undefined
  }

  /** Stores the last of its output, and a line for the `error` that failed it. */
  async end(error: TaskError | undefined): Promise<PackedOutput | undefined> {
    await (error ? this.#openLog() : this.#output?.log)?.end(error)

    return this.#output?.parts.end()
  }
}

function unpack({ packs, scheduler }: AttemptSetting, { start, end, state }: PackedAttempt): Finished {
  const { task, step } = start!
  const { next } = scheduler.step(step)
  const items = next.kind === 'foreach' ? { list: next.list, pages: end.next?.items ?? [] } : undefined

  return { task, step, state: packs.unpackState(state!), items }
}
