import { expect, vi } from 'vitest'
import { HookDriver } from '../../../../core/hooks/hook-driver.js'
import { collectGarbage } from '../../../../plugins/gc/collect.js'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { createRun, headersOf } from '../../../../runtime/store/runs.js'
import { Store } from '../../../../runtime/store/store.js'
import { test } from '../../../project.js'

const VALUE = { codec: 'raw', bytes: Buffer.from('value') } as const
const CRASHED = {
  flowName: 'F',
  user: '',
  namespace: '',
  tags: [],
  startedAt: 0,
  owner: { machine: 'elsewhere', pid: 1 },
  plan: 'json:0',
  code: [],
  parameters: [],
  maxSplits: 1,
}

const collect = (store: Store, options = {}) => collectGarbage(store, new HookDriver(), options)

test('a blob that is used again between the listing and the deletion stays', async ({ project }) => {
  const backend = new DiskBackend(project.path('store'))
  const hash = new Store(backend).blobs.put(VALUE)
  const [listed] = backend.list('blobs')

  new Store(backend).blobs.claim(hash)

  expect(backend.deleteUnchanged(listed)).toBe(false)
  expect(backend.deleteUnchanged(backend.list('blobs')[0])).toBe(true)
  expect(backend.touchSync(listed.key)).toBeUndefined()
})

test('a blob that nothing names stays for as long as it is held', async ({ project }) => {
  const store = new Store(new DiskBackend(project.path('store')))

  await store.holding([], async () => {
    store.blobs.put(VALUE)
    expect(await collect(store)).toMatchObject({ blobs: 0, postponedBlobs: 1 })
  })

  expect(await collect(store)).toMatchObject({ blobs: 1 })
})

test('a resumed run that died before it took its tasks over keeps its origin', async ({ project }) => {
  const store = new Store(new DiskBackend(project.path('store')))
  await store.prepare()
  for (const originRunId of [undefined, undefined, '2', '3']) await createRun(store, { ...CRASHED, originRunId })

  const { runs, spared } = await collect(store, { namespace: null, keepLast: 1 })

  expect(runs).toMatchObject([{ pathspec: 'F/1' }])
  expect(spared).toEqual(['F/2', 'F/3'])
})

test('removed runs are passed over without being read, and cannot be held', async ({ project }) => {
  const store = new Store(new DiskBackend(project.path('store')))
  await store.prepare()
  for (let id = 1; id <= 40; id++) await createRun(store, { ...CRASHED, namespace: id === 1 ? 'kept' : 'old' })
  await collect(store, { namespace: 'old', keepLast: 0 })

  const reads = vi.spyOn(store.backend, 'get')
  const ids: string[] = []
  for await (const { id } of headersOf(store, 'F')) ids.push(id)

  expect(ids).toEqual(['1'])
  expect(reads.mock.calls.length).toBeLessThan(10)
  await expect(store.holding([{ flowName: 'F', id: '2' }], async () => {})).rejects.toThrow('has been removed')
})
