// The workflows that `flow worker` serves. They run in Temporal's sandbox, so nothing here may import from Node.
// Histories outlive an upgrade: read changes.ts before you change what a workflow does.

export { tapflowDeployment, tapflowJob } from './deployment.js'
export { tapflowRun } from './run.js'
