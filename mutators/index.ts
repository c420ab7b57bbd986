// What plugins may use.
export {
  type AddOptions,
  type DecoratorInfo,
  type FlowMutator,
  type FlowMutatorSpec,
  flowMutator,
  type MutableFlow,
  type MutableStep,
  type ReadonlyFlow,
  type ReadonlyStep,
  type StepMutator,
  type StepMutatorSpec,
  stepMutator,
} from './define.js'
export { limits } from './limits.js'
export { robustFlow } from './robust-flow.js'
