import type { Plan } from './plan.js'

function withoutUnset<T extends object>(part: T): T {
  return Object.fromEntries(Object.entries(part).filter(([, value]) => value !== undefined)) as T
}

/**
 * A plan as it is stored and sent to workers: without the parameters' values, which a run's header has, and without
 * the engine's fields that are unset. Most plans are then exact as JSON.
 */
export function portablePlan(plan: Plan): Plan {
  return withoutUnset({
    ...plan,
    steps: plan.steps.map((step) => withoutUnset({ ...step, next: withoutUnset(step.next) })),
    parameters: plan.parameters.map(withoutUnset),
    parameterValues: {},
    configForms: plan.configForms?.map(withoutUnset),
  })
}
