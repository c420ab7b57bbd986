import type { Plan } from '../../core/plan/plan.js'
import { portablePlan } from './portable-plan.js'

/** A plan in the form that the store has, so that a new one and a stored one can be compared. It has no configs. */
export function comparablePlan(plan: Plan): Plan {
  return portablePlan({ ...plan, configs: {}, configForms: [] })
}
