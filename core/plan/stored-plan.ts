import type { Entry } from '../artifacts/state.js'
import type { RunHeader } from '../store/runs.js'
import type { Store } from '../store/store.js'
import { portablePlan } from './portable-plan.js'
import type { Program } from './program.js'

/** Where the store has a plan, its code and its parameter values. */
export type StoredPlan = Pick<RunHeader, 'plan' | 'code' | 'parameters'>

/** A header with a plan of this size still fits in two blocks of a disk. A blob would have to be hashed and synced. */
const INLINE_PLAN_BYTES = 6656

/** Puts a plan into the store. It is safe only after `blobs.flush()`. */
export function storePlan({ plan, loader }: Pick<Program, 'plan' | 'loader'>, store: Store): StoredPlan {
  const given = Object.entries(plan.parameterValues).filter(([, value]) => value !== undefined)

  return {
    parameters: given.map(([name, value]): Entry => [name, store.values.put(value, name)]),
    code: [
      ...loader.keep(plan.modules, store.blobs),
      ...[plan.shipped, plan.frozenFiles].flatMap((files) => files?.blob ?? []),
    ],
    plan: store.values.put(portablePlan(plan), 'plan', undefined, INLINE_PLAN_BYTES),
  }
}
