import fs from 'node:fs'
import { expect } from 'vitest'
import { test } from '../../../project.js'

test('the client sees its own namespace, and finds a run with an id in any', async ({ project }) => {
  project.writeFlow({ start: `this.by = current.user; if (process.env.FAIL) throw new Error('no')` })
  await project.succeeds('run')
  await project.fails('run', { env: { FAIL: '1' } })
  await project.succeeds('run', { env: { TAPFLOW_USER: 'bo' } })

  const seen = await project.evaluate(`
    const ids = async (options) => (await new Client(options).runs('Sample')).map(({ id }) => id)
    const client = new Client()
    return {
      own: await ids(), other: await ids({ namespace: 'user:bo' }), all: await ids({ namespace: null }),
      latest: (await client.run('Sample/latest')).id,
      successful: (await client.latestSuccessfulRun('Sample')).id,
      byId: (await client.run('Sample/3')).data.by,
      flows: [await client.flows(), await new Client({ namespace: 'nobody' }).flows()],
    }`)

  expect(seen).toEqual({
    own: ['2', '1'],
    other: ['3'],
    all: ['3', '2', '1'],
    latest: '2',
    successful: '1',
    byId: 'bo',
    flows: [['Sample'], []],
  })
})

test("without TAPFLOW_USER the namespace has the system's user name", async ({ project }) => {
  const body = `return [new Client().namespace, (await import('node:os')).userInfo().username]`
  const [namespace, name] = await project.evaluate(body, { env: { TAPFLOW_USER: undefined } })

  expect(namespace).toBe(`user:${name}`)
})

test('pathspecs lead to tasks, with their parents, logs and artifacts, or to a clear error', async ({ project }) => {
  project.writeFlow({
    start: `this.items = ['a', 'b']; this.next(this.work, { foreach: 'items' })`,
    '@retry({ times: 1 }) work': `
      console.log(current.input, current.retryCount)
      if (current.retryCount === 0) throw new Error('again')
      this.letter = current.input`,
    'gather(inputs)': '',
  })
  await project.succeeds('run')

  const seen = await project.evaluate(`
    const client = new Client()
    const [, task] = await (await client.task('Sample/latest/gather')).parents()
    const wrong = ['Sample/1/work', 'Sample/1/work/99', 'Sample/1/wrok', 'Sample/9/end', 'Nope', 'Sample/x', 'a//b']
    return {
      task: [task.index, task.attempts, task.status, await task.load('letter'), await task.logs(0), await task.logs()],
      same: (await client.task(task.pathspec)).data.letter,
      names: task.artifacts.map(({ name }) => name),
      codes: await Promise.all(wrong.map((pathspec) => client.task(pathspec).catch(({ code }) => code))),
    }`)

  expect(seen).toEqual({
    task: [1, 2, 'succeeded', 'b', 'b 0\nThe attempt failed with Error: again\n', 'b 1\n'],
    same: 'b',
    names: ['items', 'letter'],
    codes: [
      'several-tasks',
      'no-such-task',
      'unknown-step',
      'no-such-run',
      'no-such-run',
      'bad-pathspec',
      'bad-pathspec',
    ],
  })
})

test('data loads each artifact on its first read, and only that one', async ({ project }) => {
  project.writeFlow({ start: `this.big = 'x'.repeat(5000); this.list = [1]` })
  await project.succeeds('run')

  const read = `const { data } = await new Client().latestRun('Sample');`
  expect(await project.evaluate(`${read} return (await import('node:util')).inspect(data)`)).toContain('list: [ 1 ]')
  expect(await project.evaluate(`${read} return Object.freeze(data).big.length`)).toBe(5000)

  fs.rmSync(project.path('.tapflow/blobs'), { recursive: true })
  const seen = await project.evaluate(`${read}
    const before = [Object.keys(data), data.list, data.list === data.list, data.absent === undefined]
    try { data.big } catch ({ code }) { return [...before, code] }`)

  expect(seen).toEqual([['big', 'list'], [1], true, true, 'missing-blob'])
})

test('tags that several processes add at once all stay', async ({ project }) => {
  project.writeFlow({ start: '' })
  await project.succeeds('run --tag old --tag kept')

  const run = `(await new Client().run('Sample/1'))`
  const changes = [`addTag('a')`, `addTag('b')`, `addTag('c')`, `removeTag('old')`]
  await Promise.all(changes.map((change) => project.evaluate(`await ${run}.${change}`)))

  expect(await project.evaluate(`return ${run}.tags.sort()`)).toEqual(['a', 'b', 'c', 'kept'])
})
