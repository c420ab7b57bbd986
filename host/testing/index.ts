// What `tapflow/testing` exports.
export { MemoryStore } from './memory-store.js'
export { planOf } from './plan-of.js'
export { testDecorator, testStep } from './test-step.js'
export type {
  DecoratorTestOptions,
  PlanTestOptions,
  StepName,
  StepResult,
  StepTestOptions,
  TaskTestOptions,
} from './types.js'
