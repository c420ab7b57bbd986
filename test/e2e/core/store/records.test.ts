import fs from 'node:fs'
import { expect } from 'vitest'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { recordsOf } from '../../../../runtime/store/records.js'
import { Store } from '../../../../runtime/store/store.js'
import { test } from '../../../project.js'

const open = (project, owner = 'mine') => recordsOf(owner, () => Store.open(new DiskBackend(project.path('a/store'))))

test('any text is a key, and each extension has its own', async ({ project }) => {
  const records = open(project)
  const keys = ['', '.', '../../../up', '/root', '__proto__', 'a', 'a/b', 'a.record', 'é\0\n', 'x'.repeat(999)].sort()
  for (const key of keys) await records.put(key, new Set([key]))

  expect(await records.list()).toEqual(keys)
  expect(await records.list('a/')).toEqual(['a/b'])
  for (const key of keys) expect(await records.get(key)).toEqual(new Set([key]))
  expect(await open(project, '..').list()).toEqual([])
  expect(fs.readdirSync(project.path('a'))).toEqual(['store'])

  await records.delete('a')
  await records.delete('never there')
  expect(await records.list('a')).toEqual(['a.record', 'a/b'])
})

test('a put whose condition fails writes nothing', async ({ project }) => {
  const records = open(project)

  expect(await records.put('key', 0, { ifEquals: 1 })).toBe(false)
  expect(await records.put('key', { n: 1 }, { ifAbsent: true })).toBe(true)
  expect(await records.put('key', 2, { ifAbsent: true })).toBe(false)
  expect(await records.put('key', 3, { ifEquals: { n: 1 } })).toBe(true)
  expect(await records.get('key')).toBe(3)
})

test.for([-60_000, 60_000])(
  'a lock left by a dead process, dated %i ms from now, is broken',
  async (ms, { project }) => {
    const records = open(project)
    const lock = 'a/store/records/mine/key.record.lock'
    await records.put('key', 1)

    project.write({ [lock]: '' })
    fs.utimesSync(project.path(lock), new Date(), new Date(Date.now() + ms))

    expect(await records.put('key', 2, { ifEquals: 1 })).toBe(true)
  },
)

test('of several processes with the same condition, one wins', async ({ project }) => {
  const prelude = `
    const counting = stepDecorator({
      name: 'counting',
      async before({ records }) {
        note({ pid: process.pid })
        while (fs.readFileSync('notes.jsonl', 'utf8').split('pid').length <= 4) await sleep(5)

        note({ isFirst: await records.put('count', 0, { ifAbsent: true }) })
        for (let won = 0; won < 10; ) {
          const count = await records.get('count')
          if (await records.put('count', count + 1, { ifEquals: count })) { note({ count }); won++ }
        }
      },
    })`

  project.writeFlow(
    { start: 'this.next(this.work, { numParallel: 4 })', '@counting work': '', 'gather(inputs)': '' },
    { prelude },
  )
  await project.succeeds('run')

  const noted = (key) => project.notes().flatMap((note) => note[key] ?? [])
  expect(new Set(noted('pid')).size).toBe(4)
  expect(noted('isFirst').sort()).toEqual([false, false, false, true])
  expect(noted('count').sort((a, b) => a - b)).toEqual(Array.from({ length: 40 }, (_, index) => index))
  expect(fs.readdirSync(project.path('.tapflow/tmp'))).toEqual([])
})

test('a long key that is deleted while it is being listed is left out', async ({ project }) => {
  const records = open(project)
  const key = 'x'.repeat(999)
  await records.put(key, 1)

  class Overtaken extends DiskBackend {
    list(folder: string) {
      const found = super.list(folder)
      for (const each of found) this.delete(each.key)
      return found
    }
  }

  expect(await recordsOf('mine', () => Store.open(new Overtaken(project.path('a/store')))).list()).toEqual([])
})
