// `current.trigger` and `run.trigger`.
import { deepFreeze, type Plan, type Run, TapflowError } from '../../runtime/index.js'
import { projectOf } from '../project/index.js'
import { type FlowEvent, finishEventName } from './matching/index.js'
import { fullEventName, onBranch } from './names.js'
import { flowNameIn, storedTriggerOf, type TriggerType } from './stored.js'

/** What started a run. A run is read from the store when it is first asked for. */
export interface Trigger {
  readonly type: TriggerType
  /** The last of `events` to arrive. */
  readonly event: FlowEvent
  /** In the order in which the decorator names them. A run's end is an event too. */
  readonly events: readonly FlowEvent[]
  /** The last of `runs` to end, or `null` where events started the run. */
  readonly run: Run | null
  readonly runs: readonly Run[]
  /** The artifacts of `run`, or else the payload of `event`. */
  readonly data: Run['data']
  /** The run of the flow with this name, or the event with this name. `get<Run<Train>>('Train')` gives it a type. */
  get<T extends { id: string } = Run | FlowEvent>(name: string): T | undefined
}

/** Reads a run at once, unless it is gone. */
export type RunReader = (pathspec: string) => Run | undefined

/** The trigger of the run that has this plan. */
export function viewTrigger(plan: Pick<Plan, 'stored'>, read: RunReader): Trigger | null {
  const stored = storedTriggerOf(plan)
  if (!stored) return null

  const project = projectOf(plan)
  const events: readonly FlowEvent[] = deepFreeze(structuredClone(stored.events))
  const event = events.reduce((last, each) => (each.timestamp >= last.timestamp ? each : last))
  const runs = new Map<string, Run>()

  const runOf = ({ run: end }: FlowEvent) => {
    if (!end) return null

    const run = runs.get(end.pathspec) ?? read(end.pathspec)
    if (!run) throw removedError(end.pathspec)

    runs.set(end.pathspec, run)
    return run
  }

  const get = (name: string) => {
    const names = [fullEventName(name, project), onBranch(name, project)]
    const found =
      events.find((each) => names.some((one) => each.name === (each.run ? finishEventName(one) : one))) ??
      events.find((each) => each.run && flowNameIn(each.name) === name)

    return found && (runOf(found) ?? found)
  }

  // These are not listed, so that printing or storing a trigger reads no run.
  const trigger = Object.defineProperties(
    { type: stored.type, event, events },
    {
      run: { get: () => runOf(event) },
      runs: { get: () => events.flatMap((each) => runOf(each) ?? []) },
      data: { get: () => runOf(event)?.data ?? event.payload },
      get: { value: get },
    },
  )

  return Object.freeze(trigger) as Trigger
}

function removedError(pathspec: string): TapflowError {
  return new TapflowError('no-such-run', `the triggering run ${pathspec} has been removed by \`flow gc\``, {
    hint: 'Start a new run, with --trigger and a run that is still there.',
  })
}
