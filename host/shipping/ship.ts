import { unpackBundle } from '../../core/load/bundle.js'
import type { Plan } from '../../core/plan/plan.js'
import { blobKey } from '../../core/store/blobs.js'
import type { Host } from '../../host.js'
import { gather } from './gather.js'

/** See `engine.ship`. */
export async function ship(host: Host, plan: Plan): Promise<void> {
  if (plan.shipped) return

  const store = await host.store()
  const { blobs } = store
  await store.prepare()

  const bundles = host.loader.keep(plan.modules, blobs).map((hash) => unpackBundle(blobs.get(hash).bytes).bundle)
  const { packed, named, written } = await gather(host.root, bundles)
  await host.plugins.hooks.call('ship', { plan })

  const blob = blobs.put({ codec: 'json', bytes: Buffer.from(JSON.stringify(packed)) })
  await store.backend.sync((await blobs.flush()).map(blobKey))
  plan.shipped = { blob, named, from: host.root, ...(written.length > 0 && { written }) }
}
