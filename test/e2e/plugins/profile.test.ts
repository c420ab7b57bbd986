import { expect } from 'vitest'
import { summaryOf } from '../../../plugins/profile/summary.js'
import { test } from '../../project.js'

const countsOf = ({ timings }) => Object.fromEntries(Object.keys(timings).map((name) => [name, timings[name].length]))
const loop = (self: string, onward: string) =>
  `this.again = ++this.turns < this.size; this.next({ true: this.${self}, false: this.${onward} }, { condition: 'again' })`

for (const size of [2, 70]) {
  test(`each task counts once through loops of ${size} and nested joins, profiled or not`, async ({ project }) => {
    project.writeFlow(
      {
        start: 'this.turns = 0',
        warm: loop('warm', 'fan'),
        fan: `this.rows = [0, 1, 3]; this.next(this.row, { foreach: 'rows' })`,
        row: `this.turns = 0; this.cells = Array(current.input).fill(0); this.next(this.cell, { foreach: 'cells' })`,
        cell: loop('cell', 'done'),
        done: '',
        'inner(inputs)': `this.mergeArtifacts(inputs, { exclude: ['turns', 'cells', 'again'] })`,
        'outer(inputs)': 'this.mergeArtifacts(inputs); this.next(this.left, this.right)',
        left: 'this.next(this.both)',
        right: '',
        'both(inputs)': '',
      },
      { fields: `size = parameter({ default: ${size} })` },
    )
    const some = { start: 1, warm: size, fan: 1, row: 3, cell: 4 * size, done: 4, left: 1, right: 1, both: 1, end: 1 }

    const all = await project.result('--with profile')
    expect(countsOf(all)).toEqual({ ...some, inner: 3, outer: 1 })
    expect(Object.keys(all).sort()).toEqual(['size', 'timings'])
    expect(countsOf(await project.result(`--with profile@${Object.keys(some).join('+')}`))).toEqual(some)
  })
}

test('durations are milliseconds, and end prints them unless silent', async ({ project }) => {
  project.writeFlow({ start: 'await sleep(30)' })

  expect((await project.succeeds('run --with profile')).stdout).toMatch(/P10 +median +P90\n.*start +1 +[\d.]+ ms/)
  expect((await project.artifacts()).timings.start[0]).toBeGreaterThan(20)
  expect((await project.succeeds('run --with profile:silent')).stdout).toBe('')
})

test('the summary has P10, the median and P90', () => {
  expect(summaryOf({ a: [100, 0, 20] }, { steps: [{ name: 'a' }] })).toMatch(/a +3 +4.00 ms +20.00 ms +84.00 ms/)
})

test("a flow's own timings is not overwritten", async ({ project }) => {
  project.writeFlow({ start: 'this.timings = [1]' })
  expect((await project.fails('run --with profile')).stderr).toContain('holds something else')

  project.writeFlow({ start: '' }, { fields: 'timings = parameter({ default: 1 })' })
  expect((await project.refuses('run --with profile')).stderr).toContain('which is a parameter')
})
