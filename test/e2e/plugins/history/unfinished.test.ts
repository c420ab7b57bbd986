import { expect } from 'vitest'
import { test } from '../../../project.js'

test('status shows how much of a foreach has not started', async ({ project }) => {
  project.writeFlow({
    start: `this.items = [0, 1, 2, 3, 4]; this.next(this.first, { foreach: 'items', maxParallel: 1 })`,
    first: '',
    second: 'if (current.input === 1) throw 1',
    'gather(inputs)': '',
  })

  await project.fails('run')
  expect((await project.succeeds('status Sample/1')).stdout).toMatch(
    /first +unfinished .* 2 succeeded, 3 of 5 not started/,
  )
  expect((await project.json('status Sample/1')).steps[2]).toMatchObject({ name: 'second', status: 'failed', total: 5 })
  expect(await project.json('status Sample/1/first')).toMatchObject({ status: 'unfinished', total: 5 })
})
