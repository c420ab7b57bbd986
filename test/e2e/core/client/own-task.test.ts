import { expect } from 'vitest'
import { test } from '../../../project.js'

const LOOK = `const look = async () => {
  const task = await new Client().task(current.pathspec)
  note([task.stepName, task.status, task.attempts, (await task.parents()).length])
}`

test.for(['run', 'run --in-process'])(
  'under %s, a step finds its own task, in a retry too',
  async (words, { project }) => {
    project.writeFlow(
      {
        '@retry({ times: 1 }) start': "await look(); if (current.retryCount === 0) throw new Error('again')",
        end: 'await look()',
      },
      { prelude: LOOK },
    )
    await project.succeeds(words)

    expect(project.notes()).toEqual([
      ['start', 'running', 1, 0],
      ['start', 'running', 2, 0],
      ['end', 'running', 1, 1],
    ])
  },
)

test('one of many tiny tasks finds itself', async ({ project }) => {
  project.writeFlow(
    {
      start: 'this.items = Array.from({ length: 900 }, (_, i) => i); this.next(this.each, { foreach: "items" })',
      each: 'this.next(this.gather); if (current.index % 300 === 299) return look()',
      'gather(inputs)': '',
    },
    { prelude: LOOK, sync: ['each'] },
  )
  await project.succeeds('run')

  expect(project.notes()).toEqual(Array(3).fill(['each', 'running', 1, 1]))
})
