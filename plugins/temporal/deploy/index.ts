import type { PluginContext } from '../../../runtime/index.js'

/** Lets `flow deploy --to temporal` be used. */
export function addTemporalDeployer(context: PluginContext): void {
  const deployer = () => import('./deployer.js')

  context.addDeployer('temporal', {
    options: ['reset'],
    deploy: async (deployment) => (await deployer()).deploy(context, deployment),
    remove: async (deployment) => (await deployer()).remove(context, deployment),
    start: async (deployment, parameters) => (await deployer()).start(context, { deployment, parameters }),
    resume: async (deployment, { id: runId }, stored) =>
      (await deployer()).start(context, { deployment, resume: { runId, stored } }),
    deliver: async (event) => (await deployer()).deliver(context, event),
    status: async (deployment) => (await deployer()).statusOf(deployment),
  })

  context.hooks.keep.tap(async () => (await import('./ledger.js')).stillNeeded(context))
}
