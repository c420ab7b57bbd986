import type { Bundle } from '../../core/load/bundle.js'
import type { Plan } from '../../core/plan/plan.js'

/** The code of each plan that this process has made, which the store may not have yet. */
export const plannedBundles = new WeakMap<Plan, Bundle[]>()
