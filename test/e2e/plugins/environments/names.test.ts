import { expect } from 'vitest'
import { parseAlias } from '../../../../plugins/environments/alias.js'
import { Catalog } from '../../../../plugins/environments/catalog.js'
import type { Engine } from '../../../../runtime/index.js'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { recordsOf } from '../../../../runtime/store/records.js'
import { Store } from '../../../../runtime/store/store.js'
import { test } from '../../../project.js'

test('an alias is a path and a tag, with variables', () => {
  expect(parseAlias('team/ml')).toEqual({ name: 'team/ml', tag: 'latest' })
  expect(parseAlias('@{A}/__proto__:v1.@{B}', { A: 'x-y', B: '2' })).toEqual({ name: 'x-y/__proto__', tag: 'v1.2' })
  expect(() => parseAlias('a/@{toString}', {})).toThrow('toString, which is not set')

  for (const text of ['', '/a', 'a//b', 'a/..', 'a:', 'a:.', 'a:b:c', 'a:b/c', 'a b', 'a\\b', 'a\n', 'a/@{UP}']) {
    expect(() => parseAlias(text, { UP: '..' }), text).toThrow('is not an alias')
  }
})

test('latest, candidate and stable move; of rivals for another tag, one wins', async ({ project }) => {
  const open = () => {
    const store = new Store(new DiskBackend(project.path('store')))
    return new Catalog(
      recordsOf('environments', async () => store),
      {} as Engine,
    )
  }
  const catalog = open()
  const lockOf = (red: string) => ({ wanted: { npm: { red }, conda: {} }, npm: { packages: { red }, lockfile: {} } })
  const ids = await Promise.all(['1', '2', '3', '4'].map((red) => catalog.save(lockOf(red))))

  for (const tag of ['latest', 'candidate', 'stable']) {
    for (const id of ids) await catalog.setAlias(`team/ml:${tag}`, id)
    expect((await catalog.byAlias(`team/ml:${tag}`)).id).toBe(ids[3])
  }

  const outcomes = await Promise.allSettled(ids.map((id) => open().setAlias('team/ml:v1', id)))
  const winners = ids.filter((_, index) => outcomes[index]!.status === 'fulfilled')

  expect(winners).toEqual([(await catalog.byAlias('team/ml:v1')).id])
  await expect(catalog.setAlias('team/ml:v1', winners[0]!)).resolves.toBeUndefined()
})
