import type { Plan } from '../../core/plan/plan.js'
import type { Bundle } from '../load/bundle.js'

/** The code of each plan that this process has made, which the store may not have yet. */
export const plannedBundles = new WeakMap<Plan, Bundle[]>()
