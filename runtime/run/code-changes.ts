// Compares the code that an earlier run's tasks really ran with today's. They may come from a whole chain of resumes.
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import { checksum, type ReuseRecord } from '../../core/journal/journal.js'
import type { Plan } from '../../core/plan/plan.js'
import {
  ABSENT,
  describeChanges,
  type FlowFingerprints,
  fileLabel,
  memberLabel,
  type StepFingerprint,
} from '../../core/plan/step-fingerprint.js'
import type { TaskEntry } from '../client/history.js'
import { comparablePlan } from '../plan/comparable-plan.js'
import { isLostBlob } from '../store/blobs.js'
import { type RunHeader, readHeader } from '../store/runs.js'
import type { Store } from '../store/store.js'

/** Works out a plan's fingerprints. */
export type Fingerprinter = (plan: Plan, store: Store) => Promise<FlowFingerprints>

/** The run whose journal has the tasks. */
export interface Origin {
  header: RunHeader
  plan: Plan
  tasks: Map<number, TaskEntry>
  /** What it noted of the tasks that it reused itself. */
  mark: ReuseRecord | undefined
}

/** A file's time comes from a coarser clock than a task's. */
const CLOCK_SLACK_MS = 10

/** What has changed for each finished task of a run. */
export class CodeChanges {
  readonly #changes = new Map<string, string[]>()
  readonly #staleFields = new Map<string, string[]>()

  private constructor(
    readonly origin: Origin,
    readonly plan: Plan,
    /** Absent where every task ran the very same plan, and no code had to be read. */
    readonly now: FlowFingerprints | undefined,
    /** By the id of each run that did some of the work, and whose code the store still has. */
    readonly runs: Map<string, FlowFingerprints>,
  ) {}

  /** Reads the code of each run that did some of the work. */
  static async read(store: Store, origin: Origin, plan: Plan, fingerprint: Fingerprinter): Promise<CodeChanges> {
    const { header, tasks } = origin
    const ids = new Set([header.id, ...[...tasks.values()].map((task) => runOf(task, header))])
    const plans = new Map<string, Plan>()
    const runs = new Map<string, FlowFingerprints>()

    for (const id of ids) {
      const stored = await readHeader(store, header.flowName, id)
      if (stored) await unlessLost(() => plans.set(id, store.values.get(stored.plan, 'encoded') as Plan))
    }

    const present = outlineOf(plan)
    const isUntouched = plans.size === ids.size && [...plans.values()].every((each) => outlineOf(each) === present)
    if (isUntouched) return new CodeChanges(origin, plan, undefined, runs)

    for (const [id, each] of plans) await unlessLost(async () => runs.set(id, await fingerprint(each, store)))
    return new CodeChanges(origin, plan, await fingerprint(plan, store), runs)
  }

  /** What has changed since a task ran, in words. */
  of(task: TaskEntry): string[] {
    if (!this.now) return []

    const { step } = task.record
    const runId = runOf(task, this.origin.header)
    const key = `${runId} ${step}`

    if (!this.#changes.has(key)) this.#changes.set(key, this.#compare(runId, step))
    return this.#changes.get(key)!
  }

  /** The fields whose initialiser has changed since a task ran, or is gone. */
  changedFields(task: TaskEntry): string[] {
    if (!this.now) return []

    const runId = runOf(task, this.origin.header)

    if (!this.#staleFields.has(runId)) {
      const before = (this.runs.get(runId) ?? this.runs.get(this.origin.header.id))?.fields() ?? []
      const now = this.now.fields()
      const hasChanged = ([name, was]: [string, StepFingerprint]) =>
        !now.has(name) || this.#between(was, now.get(name)!).length > 0

      this.#staleFields.set(
        runId,
        [...before].filter(hasChanged).map(([name]) => name),
      )
    }

    return this.#staleFields.get(runId)!
  }

  /** Whether the code that a task ran could touch a field. */
  reaches(task: TaskEntry, field: string): boolean {
    const ran = this.#ran(runOf(task, this.origin.header), task.record.step)
    return !ran || memberLabel(field) in ran.code
  }

  /** What a new run notes of reused tasks that ran other code than its own, for when their runs have been removed. */
  markFor(tasks: Iterable<TaskEntry>): ReuseRecord {
    const changed = [...tasks].filter((task) => this.of(task).length > 0)
    const pairs = new Set(changed.map((task) => `${runOf(task, this.origin.header)} ${task.record.step}`))
    const mark: Required<ReuseRecord> = { type: 'reuse', sources: [], fingerprints: [] }

    for (const pair of pairs) {
      const [runId, step] = [pair.slice(0, pair.indexOf(' ')), pair.slice(pair.indexOf(' ') + 1)]
      const ran = this.#ran(runId, step)

      if (ran) mark.fingerprints.push([runId, step, ran])
      else mark.sources.push(...(this.origin.mark?.sources.filter(([name]) => name === step) ?? []))
    }

    return mark
  }

  #compare(runId: string, step: string): string[] {
    const now = this.now?.step(step)
    const ran = this.#ran(runId, step)
    if (!now) return []

    return ran ? this.#between(ran, now) : ['the code that it ran, which is no longer in the store']
  }

  #ran(runId: string, step: string): StepFingerprint | undefined {
    const { header, plan, mark } = this.origin
    const known =
      this.runs.get(runId)?.step(step) ?? mark?.fingerprints?.find(([id, name]) => id === runId && name === step)?.[2]
    if (known) return known

    // An older resume noted only a checksum of each step's own text.
    const source = plan.steps.find(({ name }) => name === step)?.source ?? ''
    const isOther = mark?.sources.some(([name, sum]) => name === step && sum !== checksum(source))
    return isOther ? undefined : this.runs.get(header.id)?.step(step)
  }

  /** A file that was not there at first, and came while a task ran, is one that the run writes. */
  #between(before: StepFingerprint, now: StepFingerprint): string[] {
    const written = Object.entries(this.plan.dependencies?.files ?? {})
      .filter(([file, { changedAt }]) => before.recorded?.[fileLabel(file)] === ABSENT && this.#wasRunningAt(changedAt))
      .map(([file]) => fileLabel(file))

    return describeChanges(before, now).filter((label) => !written.includes(label))
  }

  #wasRunningAt(time = 0): boolean {
    return [...this.origin.tasks.values()].some(({ attempts }) =>
      attempts.some(({ startedAt, end }) => end && startedAt - CLOCK_SLACK_MS <= time && time <= end.at + 1),
    )
  }
}

async function unlessLost(read: () => unknown): Promise<void> {
  try {
    await read()
  } catch (error) {
    if (!isLostBlob(error)) throw error
  }
}

/** A digest of all that a plan's fingerprints are made from. */
function outlineOf(plan: Plan): string {
  const { file, modules, steps, dependencies } = comparablePlan(plan)
  const uses = steps.map(({ name, source, decorators, dependsOn }) => [
    name,
    source,
    dependsOn,
    decorators.map((use) => [use.name, use.module, use.options]),
  ])

  return fingerprintOf([file, modules, uses, dependencies])
}

/** The id of the run in which a task was worked out. */
function runOf({ record }: TaskEntry, { id }: RunHeader): string {
  return record.reused?.split('/').at(-3) ?? id
}
