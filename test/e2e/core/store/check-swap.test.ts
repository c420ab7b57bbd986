import { expect, vi } from 'vitest'
import { HookDriver } from '../../../../core/hooks/hook-driver.js'
import { collectGarbage } from '../../../../plugins/gc/collect.js'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { recordsOf } from '../../../../runtime/store/records.js'
import { Store } from '../../../../runtime/store/store.js'
import { test } from '../../../project.js'

/** A plugin's shared store, which drops the conditions that `ignores` picks. */
function sharedBackend(folder: string, ignores: (expected: Buffer | undefined) => boolean) {
  const backend = new DiskBackend(folder)
  const swap = backend.swap.bind(backend)

  return Object.assign(backend, {
    shared: true,
    swap: (key, expected, data) => swap(key, ignores(expected) ? backend.get(key) : expected, data),
  })
}

test.for([
  ['creates an object that is already there', (expected) => !expected],
  ['replaces an object that has changed', (expected) => !!expected],
] as const)('a store that %s is read, and refuses each kind of write', async ([fault, ignores], { project }) => {
  const sound = await Store.open(new DiskBackend(project.path('store')))
  await recordsOf('mine', async () => sound).put('key', 1)
  const before = sound.backend.list('.')

  const store = await Store.open(sharedBackend(project.path('store'), ignores))
  const records = recordsOf('mine', async () => store)
  const writes = [
    () => store.holding([], async () => {}),
    () => store.update('tags', () => []),
    () => records.put('key', 2),
    () => records.delete('key'),
    () => collectGarbage(store, new HookDriver(), {}),
  ]

  for (const write of writes) {
    await expect(write()).rejects.toMatchObject({ code: 'unsafe-store', message: expect.stringContaining(fault) })
  }

  expect(await records.get('key')).toBe(1)
  expect(await collectGarbage(store, new HookDriver(), { dryRun: true })).toMatchObject({ problems: [] })
  expect(sound.backend.list('.')).toEqual(before)
})

test('a sound store is tested once, and again only if the test itself failed', async ({ project }) => {
  const backend = sharedBackend(project.path('store'), () => false)
  const swaps = vi.spyOn(backend, 'swap').mockRejectedValueOnce(new Error('away'))
  const store = await Store.open(backend)

  await expect(store.prepare()).rejects.toThrow('away')
  await store.prepare()
  swaps.mockClear()
  await store.prepare()
  await Store.known(backend).prepare()

  expect(swaps).not.toHaveBeenCalled()
})

test('a store on disk is not tested', async ({ project }) => {
  const backend = new DiskBackend(project.path('store'))
  const swaps = vi.spyOn(backend, 'swap')
  await (await Store.open(backend)).prepare()

  expect(swaps.mock.calls.map(([key]) => key)).toEqual(['format.json'])
})
