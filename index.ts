export * from './core/index.js'
export * from './core/scheduling/index.js'
export { emitEvent } from './host/emit-event.js'
export { type OpenedTask, type OpenTaskOptions, openTask } from './host/opened-task.js'
export {
  type FlowCallOptions,
  type ResumeFlowOptions,
  type RunFlowOptions,
  resumeFlow,
  runFlow,
} from './host/run-flow.js'
export { Client } from './host.js'
export * from './mutators/index.js'
export { CARD_STYLES, type Card, type ChartOptions, card, readCards } from './plugins/card/index.js'
export { catchError } from './plugins/catch/index.js'
export { type ConfigInfo, config, describeConfigs, listConfigs } from './plugins/config/index.js'
export {
  acceptEvent,
  announceEnd,
  type Deployment,
  type EventInput,
  listDeployments,
  readDeployment,
  type StartDeploymentOptions,
  startDeployment,
} from './plugins/deploy/index.js'
export { drawGraph, type StepLook } from './plugins/describe/index.js'
export { environment } from './plugins/environment/index.js'
export { conda, condaBase, namedEnv, namedEnvBase, npm, npmBase } from './plugins/environments/index.js'
export { fallback } from './plugins/fallback/index.js'
export type { FileSource, FileStream, RunFiles, TaskFiles } from './plugins/files/index.js'
export { addNamespaceFlags, clientFor, type NamespaceFlags } from './plugins/history/index.js'
export { type Scaffolded, type ScaffoldOptions, scaffold } from './plugins/init/index.js'
export { isolated } from './plugins/isolated/index.js'
export { kubernetes } from './plugins/kubernetes/index.js'
export { memoize } from './plugins/memoize/index.js'
export { profile } from './plugins/profile/index.js'
export { type ProjectInfo, project, projectOf } from './plugins/project/index.js'
export { type JobContext, type JobEnd, type JobService, jobExecutor } from './plugins/remote/index.js'
export { resources } from './plugins/resources/index.js'
export { planResume, type ResumeRequest, resumeCommand, showDryRun } from './plugins/resume/index.js'
export { NonRetryableError, retry } from './plugins/retry/index.js'
export {
  addRunFlags,
  describeParameters,
  operandsOf,
  parameterFlags,
  type RunFlags,
  runToEnd,
  takeParameters,
} from './plugins/run/index.js'
export { timeout } from './plugins/timeout/index.js'
export {
  applyEvent,
  deploymentNameOf,
  describeEvent,
  type FlowEvent,
  finishEventName,
  type HeldEvents,
  MAX_EVENT_PAYLOAD_BYTES,
  matchEvent,
  namespacedEventName,
  nextTime,
  type Subscription,
  schedule,
  standardCron,
  type Trigger,
  type Triggers,
  trigger,
  triggerFor,
  triggerOnFinish,
  triggersOf,
  wantsEvent,
} from './plugins/triggers/index.js'
export * from './registry/index.js'
export * from './runtime/index.js'
