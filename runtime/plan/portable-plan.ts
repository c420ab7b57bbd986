import type { Plan, PlannedStep, PlannedUse } from '../../core/plan/plan.js'
import { planWithReferences } from './plan-references.js'

function withoutUnset<T extends object>(part: T): T {
  return Object.fromEntries(Object.entries(part).filter(([, value]) => value !== undefined)) as T
}

/** Steps share the use of a decorator that came from their class or from `--with`, and JSON cannot share. */
function ownCopy<T extends PlannedUse>(use: T): T {
  return { ...use, options: { ...use.options } }
}

function portableStep(step: PlannedStep): PlannedStep {
  const { next, decorators, lost } = step

  return withoutUnset({
    ...step,
    next: withoutUnset(next),
    decorators: decorators.map(ownCopy),
    lost: lost.map(ownCopy),
  })
}

/**
 * A plan as it is stored and sent to workers: without the parameters' values, which a run's header has, without
 * secrets, and without the engine's fields that are unset. Most plans are then exact as JSON.
 */
export function portablePlan(given: Plan): Plan {
  const plan = planWithReferences(given)

  return withoutUnset({
    ...plan,
    steps: plan.steps.map(portableStep),
    parameters: plan.parameters.map(withoutUnset),
    parameterValues: {},
    configForms: plan.configForms?.map(withoutUnset),
  })
}
