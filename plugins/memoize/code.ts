// A step's fingerprint is worked out once a run, by the process that launches its attempts, and goes to each in a variable.
import {
  type Engine,
  type FlowFingerprints,
  fingerprintFlow,
  type RunInfo,
  type TaskInfo,
  targetsOf,
} from '../../runtime/index.js'

const VARIABLE = 'TAPFLOW_STEP_FINGERPRINT'

/** What a worker is told of its step's code. */
export interface StepCode {
  hash: string
  /** The environment variables that it names. */
  variables: string[]
  /** Those of them that it assigns. */
  assignedVariables: string[]
  /** The configs that it cannot read. */
  unreadConfigs: string[]
}

const known = new WeakMap<RunInfo, Promise<FlowFingerprints>>()

/** The variable to launch an attempt with. */
export async function variableFor({ run, stepName }: TaskInfo, engine: Engine): Promise<Record<string, string>> {
  if (run.isReplay) return {}

  if (!known.has(run))
    known.set(
      run,
      engine.store().then((store) => fingerprintFlow(run.plan, store)),
    )
  const flow = await known.get(run)!.catch((error) => {
    known.delete(run)
    throw error
  })

  const { hash, variables, assignedVariables = [], unread } = flow.step(stepName)!
  const unreadConfigs = unread?.config ?? []

  return { [VARIABLE]: JSON.stringify({ hash, variables, assignedVariables, unreadConfigs } satisfies StepCode) }
}

/** In the worker: what its attempt was launched with. */
export function launchedCode(): StepCode | undefined {
  const text = process.env[VARIABLE]
  return text === undefined ? undefined : JSON.parse(text)
}

/** Whether a resume was told to run this step again: it is the one that was named, or comes after that. */
export function isToBeRedone({ run, stepName }: TaskInfo): boolean {
  const names = new Set(run.resumedFrom === undefined ? [] : [run.resumedFrom])

  for (const name of names) {
    for (const target of targetsOf(run.plan.steps.find((step) => step.name === name)!.next)) names.add(target)
  }

  return names.has(stepName)
}
