import { TapflowError } from '../../core/errors.js'
import type { StoreBackend } from '../../core/journal/backend.js'

/** Throws where a backend's `swap` does not keep to its condition. It tries that on an object of its own. */
export async function checkSwap(backend: StoreBackend): Promise<void> {
  const key = `tmp/${process.pid}-${Math.random().toString(36).slice(2)}`
  const fault = await (backend.findSwapFault ? backend.findSwapFault(key) : findSwapFault(backend, key))

  await backend.delete(key)
  if (fault === undefined) return

  throw new TapflowError('unsafe-store', `this store cannot keep two runs apart: ${fault}`, {
    where: `the store ${backend.location}`,
    hint: 'Upgrade its server to one with conditional writes, or choose another store with --store. It can still be read.',
  })
}

async function findSwapFault(backend: StoreBackend, key: string): Promise<string | undefined> {
  const [first, second] = [Buffer.from('first'), Buffer.from('second')]

  if (!(await backend.swap(key, undefined, first))) return 'it refuses to create an object that is not there'
  if (await backend.swap(key, undefined, second)) return 'it creates an object that is already there'
  if (await backend.swap(key, second, second)) return 'it replaces an object that has changed'
  if (!(await backend.swap(key, first, second))) return 'it refuses to replace an object that has not changed'

  return undefined
}
