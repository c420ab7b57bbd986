import { type Engine, type HookEvents, type PlannedStep, TapflowError } from '../../runtime/index.js'
import { requireRemote } from '../remote/index.js'
import { Cluster } from './cluster.js'
import { placementOf, type StoredKubernetes } from './placement.js'

/** Refuses a plan whose Jobs could not run, and readies the others for machines without the project. */
export async function planJobs(event: HookEvents['plan'], steps: PlannedStep[], engine: Engine): Promise<void> {
  const { plan, purpose, flags } = event
  if (purpose === 'inspect') return

  const { backend } = await engine.store()
  if (!backend.shared) {
    throw new TapflowError('local-store', `step "${steps[0]!.name}" runs on Kubernetes, and the store is local`, {
      where: backend.location,
      hint: 'A pod cannot reach this folder. Use --store s3://BUCKET/PREFIX, or run without kubernetes.',
    })
  }

  const earlier = plan.stored.kubernetes as StoredKubernetes | undefined
  plan.stored.kubernetes = { image: process.env.TAPFLOW_KUBERNETES_IMAGE || earlier?.image } satisfies StoredKubernetes

  const placements = steps.map(({ name }) => ({ name, ...placementOf(event.step(name), plan) }))
  const bare = placements.find(({ image }) => !image)
  if (bare) {
    throw new TapflowError('no-image', `step "${bare.name}" runs on Kubernetes, and has no image`, {
      hint: 'Give one that has Node, tapflow and the S3 client: --with kubernetes:image=NAME, or TAPFLOW_KUBERNETES_IMAGE.',
    })
  }

  // Otherwise another machine makes the Jobs, and this one need not reach the cluster.
  if (purpose === 'run' && (flags.on ?? 'local') === 'local') {
    const cluster = await Cluster.open()
    const namespaces = new Set(placements.map(({ namespace }) => namespace ?? cluster.namespace))
    for (const namespace of namespaces) await cluster.call('GET', `/apis/batch/v1/namespaces/${namespace}/jobs?limit=1`)
  }

  requireRemote(engine)
  await engine.ship(plan)
}
