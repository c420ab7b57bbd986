import type { Plan } from '../core/plan/plan.js'

const TRANSITIONS = ['end', 'foreach', 'switch', 'branch', 'gang']
const DECORATED = 1 << TRANSITIONS.length

/**
 * One bit for each thing in a flow that takes code of its own to run. V8's cache of the engine holds only the functions
 * that have run, so it is saved again after a flow with a new bit. See scripts/stubs/boot.mjs.
 */
export function shapesOf({ steps }: Plan): number {
  let shapes = 0

  for (const { next, decorators } of steps) {
    if (TRANSITIONS.includes(next.kind)) shapes |= 1 << TRANSITIONS.indexOf(next.kind)
    if (decorators.length > 0) shapes |= DECORATED
  }

  return shapes
}
