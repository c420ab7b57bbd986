import fs from 'node:fs'
import { expect } from 'vitest'
import { test } from '../../../project.js'

test('current describes the run, the task and its place in each foreach and gang', async ({ project }) => {
  project.writeFlow({
    start: `this.rows = ['a']; note([current.input, current.index, current.foreachStack, current.parallel])
      this.next(this.row, { foreach: 'rows' })`,
    row: `this.cells = [10, 20]; this.next(this.cell, { foreach: 'cells' })`,
    cell: 'this.next(this.member, { numParallel: 2 })',
    member: `if (current.foreachStack[1].index === 1 && current.parallel.index === 1) {
        const { signal, tempDir } = current
        note({ ...current, aborted: signal.aborted, signal: undefined, tempDir, files: fs.readdirSync(tempDir) })
        fs.writeFileSync(tempDir + '/left-over', '')
      }`,
    'joinGang(inputs)': '',
    'joinCells(inputs)': '',
    'joinRows(inputs)': '',
    '@retry end': `if (current.retryCount === 0) throw new Error('once'); note(current.retryCount)`,
  })

  await project.succeeds('run --tag red')
  const [outside, inside, retryCount] = project.notes()

  expect(outside).toEqual([null, null, [], { index: 0, count: 1 }])
  expect(inside).toMatchObject({
    flowName: 'Sample',
    runId: '1',
    stepName: 'member',
    pathspec: `Sample/1/member/${inside.taskId}`,
    retryCount: 0,
    user: 'ada',
    namespace: 'user:ada',
    tags: ['red'],
    aborted: false,
    files: [],
    parallel: { index: 1, count: 2 },
    input: 1,
    index: 1,
    foreachStack: [
      { index: 0, count: 1, input: 'a' },
      { index: 1, count: 2, input: 20 },
    ],
  })
  expect(inside.originRunId).toBeUndefined()
  expect(fs.existsSync(inside.tempDir)).toBe(false)
  expect(retryCount).toBe(1)
})

test('console.log shows current', async ({ project }) => {
  project.writeFlow({ start: 'console.log(current)' })

  expect((await project.succeeds('run')).stdout).toContain("stepName: 'start'")
})

test('current cannot be read outside a step, or assigned', async ({ project }) => {
  project.writeFlow({ start: '' }, { prelude: 'console.log(current.runId)' })
  expect((await project.refuses('run')).stderr).toContain('current.runId was read outside a step')

  project.writeFlow({ start: `current.runId = '9'` })
  expect((await project.fails('run')).stderr).toContain('current.runId cannot be assigned')
})

test('index and input are the place in the innermost gang or foreach', async ({ project }) => {
  const seen = 'note([current.stepName, current.index, current.input, this.itemOf("outer")])'
  project.writeFlow({
    start: `this.outer = ['a']; this.next(this.split, { foreach: 'outer' })`,
    split: 'this.next(this.member, { numParallel: 2 })',
    member: `${seen}; this.inner = ['x']; this.next(this.leaf, { foreach: 'inner' })`,
    leaf: seen,
    'leaves(inputs)': seen,
    'members(inputs)': seen,
    'items(inputs)': '',
  })

  await project.succeeds('run')

  expect(project.notes().map(String).sort()).toEqual([
    'leaf,0,x,a',
    'leaf,0,x,a',
    'leaves,0,0,a',
    'leaves,1,1,a',
    'member,0,0,a',
    'member,1,1,a',
    'members,0,a,a',
  ])
})
