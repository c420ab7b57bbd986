// What every kind of store must do. It runs on the disk here, and on MinIO in test/cluster.
import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import type { StoreBackend } from '../../../../core/journal/backend.js'
import { blobKey } from '../../../../runtime/store/blobs.js'
import { recordsOf } from '../../../../runtime/store/records.js'
import { createRun, type RunHeader } from '../../../../runtime/store/runs.js'
import { Store } from '../../../../runtime/store/store.js'

const bytes = (text: string) => Buffer.from(text)
const times = (count: number) => Array.from({ length: count }, (_, index) => index)
const BLOB = blobKey('ab'.repeat(32))

/** `newStore` makes an empty store, and gives a way to open it as often as separate processes would. */
export function conformance(newStore: () => Promise<() => StoreBackend>) {
  const it = (name: string, body: (one: StoreBackend, other: StoreBackend) => Promise<void>) =>
    test(name, async () => {
      const open = await newStore()
      await body(open(), open())
    })

  it('gives back what was put, and nothing for what was not', async (one, other) => {
    await one.put('a/b', [bytes('he'), bytes('llo')])
    await one.put('a/empty', [])
    await one.sync(['a/b'])

    expect(await other.get('a/b')).toEqual(bytes('hello'))
    expect([other.getSync('a/b'), other.getSync('a/empty')]).toEqual([bytes('hello'), bytes('')])
    expect([await other.get('c'), other.getSync('c'), other.touchSync(BLOB)]).toEqual([undefined, undefined, undefined])

    await one.delete('a/b')
    await one.delete('never')
    expect(await other.get('a/b')).toBeUndefined()
  })

  it('lists every key as it was written, and only below the folder', async (one) => {
    const keys = ['a/%2e~', 'a/b/c', 'a/x y+é&<', 'ab/c']
    for (const key of keys) await one.put(key, [bytes('12')])

    const listed = await one.list('a')
    expect(listed.map(({ key }) => key).sort()).toEqual(keys.slice(0, 3))
    expect(listed[0]).toMatchObject({ size: 2, modifiedAt: expect.closeTo(Date.now(), -6) })
    expect((await one.names('a')).sort()).toEqual(['%2e~', 'b', 'x y+é&<'])
    expect(await one.names('.')).toEqual(expect.arrayContaining(['a', 'ab']))
    expect([await one.list('none'), await one.names('none')]).toEqual([[], []])
  })

  it('lists more than a page', async (one) => {
    await Promise.all(times(1005).map((index) => one.put(`many/${index}`, [])))

    expect(await one.list('many')).toHaveLength(1005)
    expect(new Set(await one.names('many')).size).toBe(1005)
  })

  it('swaps only what is expected, to and from nothing', async (one, other) => {
    expect(await one.swap('r/k', bytes('a'), bytes('b'))).toBe(false)
    expect(await one.swap('r/k', undefined, undefined)).toBe(true)
    expect(await one.swap('r/k', undefined, bytes('a'))).toBe(true)
    expect(await other.swap('r/k', undefined, bytes('a'))).toBe(false)
    expect(await other.swap('r/k', undefined, undefined)).toBe(false)
    expect(await other.swap('r/k', bytes('x'), undefined)).toBe(false)
    expect(await other.swap('r/k', bytes('a'), bytes('b'))).toBe(true)
    expect(await one.swap('r/k', bytes('b'), undefined)).toBe(true)

    expect([await other.get('r/k'), await other.list('r'), await other.names('r')]).toEqual([undefined, [], []])
    expect(await other.swap('r/k', undefined, bytes('c'))).toBe(true)
  })

  it('has one winner among those who swap at once, even with the same bytes', async (one, other) => {
    for (const [expected, data] of [
      [undefined, bytes('a')],
      [bytes('a'), bytes('b')],
      [bytes('b'), undefined],
    ]) {
      const wins = await Promise.all(times(8).map((index) => (index % 2 ? one : other).swap('k', expected, data)))
      expect(wins.filter(Boolean)).toHaveLength(1)
    }
  })

  it('keeps a stream in order, reads any part of it, and goes on at its end', async (one, other) => {
    const read = async (offset: number, max: number) => String(await other.readStream('run/log', offset, max))
    expect(await read(0, 9)).toBe('')

    const first = await one.openStream('run/log')
    await first.append('abc')
    await Promise.all([first.append('de'), first.append(''), first.append(bytes('f'))])
    await first.close()
    expect([await read(0, 99), await read(2, 3), await read(6, 9), await read(50, 9)]).toEqual([
      'abcdef',
      'cde',
      '',
      '',
    ])

    const second = await other.openStream('run/log')
    await second.append('é')
    await second.sync()
    await second.close()
    expect(await read(5, 99)).toBe('fé')

    await one.delete('run/log')
    expect([await read(0, 99), await one.list('run')]).toEqual(['', []])
  })

  it('takes and gives large objects, whole or streamed', async (one, other) => {
    const large = randomBytes(17 * 2 ** 20 + 3)
    async function* chunks() {
      for (let offset = 0; offset < large.length; offset += 999_999) yield large.subarray(offset, offset + 999_999)
    }

    await one.put('whole', [large.subarray(0, 16), large.subarray(16)])
    await one.putStream('streamed', chunks())

    expect(other.getSync('streamed').equals(large)).toBe(true)
    expect((await buffer(await other.getStream('whole'))).equals(large)).toBe(true)
    expect(await other.getStream('none')).toBeUndefined()
  })

  it('keeps the old object where a streamed one breaks off', async (one) => {
    async function* broken() {
      yield Buffer.alloc(9 * 2 ** 20)
      throw new Error('the source broke')
    }

    await one.put('file', [bytes('old')])
    await expect(one.putStream('file', broken())).rejects.toThrow('the source broke')
    expect(await one.get('file')).toEqual(bytes('old'))
  })

  it('deletes a listed blob only if nobody has touched it since', async (one, other) => {
    await one.put(BLOB, [bytes('data')])

    for (const _ of times(2)) {
      const [listed] = await one.list('blobs')
      expect(other.touchSync(BLOB)).toBe(4)
      expect(await one.deleteUnchanged(listed)).toBe(false)
    }

    const listed = await one.list('blobs')
    expect(listed.map(({ key }) => key)).toEqual([BLOB])
    expect(await one.deleteUnchanged(listed[0])).toBe(true)

    await one.tidy()
    expect([other.touchSync(BLOB), await one.get(BLOB), await one.list('blobs')]).toEqual([undefined, undefined, []])
  })

  it('never deletes a blob that a touch at the same time has found', async (one, other) => {
    for (const round of times(15)) {
      await one.put(BLOB, [bytes('data')])
      const deleting = one.deleteUnchanged((await one.list('blobs'))[0])
      await new Promise((resolve) => setTimeout(resolve, round))
      const size = other.touchSync(BLOB)

      expect(await deleting).toBe(size === undefined)
    }
  })

  it('gives runs started at once an id each, and loses no update', async (...backends) => {
    const stores = await Promise.all(backends.map((backend) => Store.open(backend)))
    await Promise.all(stores.map((store) => store.prepare()))

    const runs = await Promise.all(
      times(6).map((index) => createRun(stores[index % 2], { flowName: 'A' } as RunHeader)),
    )
    expect(runs.map(({ id }) => id).sort()).toEqual(['1', '2', '3', '4', '5', '6'])

    await Promise.all(times(10).map((index) => stores[index % 2].update<number>('count', (now = 0) => now + 1)))
    expect(await stores[0].read('count')).toBe(10)
  })

  it('passes blobs and records from one process to another, and names a damaged blob', async (one, other) => {
    const [writer, reader] = [await Store.open(one), await Store.open(other)]
    const hash = writer.blobs.put({ codec: 'raw', bytes: bytes('value') })
    await writer.blobs.flush()
    expect([reader.blobs.get(hash).bytes, reader.blobs.claim(hash)]).toEqual([bytes('value'), 5])

    await one.put(blobKey(hash), [bytes('not what the hash says')])
    expect(() => new Store(other).blobs.get(hash)).toThrow(`the blob ${hash} is damaged`)

    const [ours, theirs] = [writer, reader].map((store) => recordsOf('plugin', async () => store))
    await ours.put('a/b', 1)
    expect(await theirs.get('a/b')).toBe(1)
    await theirs.delete('a/b')
    expect([await ours.get('a/b'), await ours.list('a/')]).toEqual([undefined, []])
  })

  it('refuses a store of a newer format', async (one) => {
    await one.put('format.json', [bytes('{ "format": 99 }')])

    await expect(Store.open(one)).rejects.toMatchObject({ code: 'newer-store' })
  })
}
