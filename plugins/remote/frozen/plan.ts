// A frozen plan is the part of a run's header that says what to run, stored without a run.

import { blobKey, type StoredPlan, storePlan } from '../../../runtime/backend.js'
import {
  blobOf,
  type Engine,
  lazyData,
  type Plan,
  type Program,
  type Reuse,
  readHeader,
  type Store,
  TapflowError,
} from '../../../runtime/index.js'
import { workspaceFor } from '../shipping/workspace.js'

/** A plan in the store, with its code and its parameter values. */
export interface FrozenPlan {
  /** Its values are data alone, as no flow is loaded to read it. */
  readonly plan: Plan
  /** The blobs that it needs, for the `keep` hook. */
  readonly blobs: readonly string[]
}

/** A frozen plan, as the store has it. */
interface Frozen extends StoredPlan {
  /** Says that each value was given. Version 0.1.0 also stored the defaults that were not functions. */
  leavesDefaults?: true
}

/** Stores a plan with its code, the files that the code names and its parameter values. Returns a reference to it. */
export async function freeze(
  store: Store,
  program: Pick<Program, 'plan' | 'loader'>,
  { inProject = false } = {},
): Promise<string> {
  await store.prepare()

  if (inProject || !program.plan.shipped) {
    program.plan.runsInProject = true
    await (await import('./files.js')).freezeFiles(store, program)
  }

  return storeFrozen(store, program)
}

/** As `freeze`, for a plan whose files are in the store. */
export async function storeFrozen(store: Store, program: Pick<Program, 'plan' | 'loader'>): Promise<string> {
  const reference = store.values.putJson({ ...storePlan(program, store), leavesDefaults: true } satisfies Frozen)
  await store.backend.sync((await store.blobs.flush()).map(blobKey))

  return reference
}

/** The folder in which a frozen plan runs on this machine. */
export async function rootFor(engine: Engine, plan: Plan): Promise<string> {
  return plan.shipped && !plan.runsInProject ? workspaceFor(engine, plan) : engine.root
}

/** A stored plan, without its parameter values. */
export function planIn(store: Store, stored: StoredPlan): Plan {
  return store.values.get(stored.plan, 'encoded') as Plan
}

/** What a start runs: the frozen plan, or that of the run which it resumes. */
export async function sourceOf(store: Store, reference: string, reuse?: Reuse): Promise<Frozen> {
  const frozen = store.values.get(reference) as Frozen
  if (!reuse) return frozen

  const { flowName } = planIn(store, frozen)
  const header = await readHeader(store, flowName, reuse.runId)
  if (header) return header

  throw new TapflowError('no-such-run', `there is no run ${flowName}/${reuse.runId} to resume`)
}

/** Reads a frozen plan, and loads no code. */
export async function readFrozen(store: Store, reference: string): Promise<FrozenPlan> {
  const stored = await sourceOf(store, reference)
  const refs = [reference, stored.plan, ...stored.parameters.map(([, ref]) => ref)]

  return {
    plan: { ...planIn(store, stored), parameterValues: lazyData(stored.parameters, store.values) },
    blobs: [...stored.code, ...refs.flatMap((ref) => blobOf(ref)?.hash ?? [])],
  }
}
