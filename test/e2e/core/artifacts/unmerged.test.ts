import { expect } from 'vitest'
import { withUnmerged } from '../../../../core/artifacts/merge.js'
import { applyChanges, EMPTY_STATE } from '../../../../core/artifacts/state.js'
import { UNMERGED } from '../../../../core/artifacts/values.js'
import { test } from '../../../project.js'

const prelude = `const tried = (read) => { try { return read() ?? null } catch (error) { return error.message } }`
const extras = { prelude, fields: 'dryRun = false; limit = 5' }
const REFUSAL = expect.stringMatching(/dryRun.*mergeArtifacts/s)
const READ = 'note(tried(() => this.dryRun))'

const fanOut = (join, head = 'join(inputs)') => ({
  start: `this.dryRun = true; this.plain = 1; this.items = [1, 2]; this.next(this.work, { foreach: 'items' })`,
  work: '',
  [head]: join,
})

test('after a join that does not merge, a stored value does not give way to the initialiser', async ({ project }) => {
  project.writeFlow({ ...fanOut(''), later: READ, end: `${READ}; note([this.limit, typeof this.plain])` }, extras)

  expect(await project.result()).toEqual({ limit: 5 })
  expect(project.notes()).toEqual([REFUSAL, REFUSAL, [5, 'undefined']])
  await project.succeeds('gc')
})

test.for([
  ['this.dryRun = 7', 7],
  ['delete this.dryRun', null],
])('a later step settles the name: %s', async ([later, expected], { project }) => {
  project.writeFlow({ ...fanOut(''), later, end: READ }, extras)

  await project.succeeds('run')
  expect(project.notes()).toEqual([expected])
})

test.for([
  ['--with catch', `throw new Error('no')`],
  ['--with retry --with fallback', `throw new Error('no')`],
  ['--with memoize', ''],
])('a join that is rescued or reused leaves the name unset too: %s', async ([flags, join], { project }) => {
  project.writeFlow({ ...fanOut(join), end: `${READ}; this.fails = Math.random` }, extras)

  for (const _ of [1, 2]) await project.start(`run ${flags}`).ended
  expect(project.notes()).toEqual([REFUSAL, REFUSAL])
})

test('a resumed run knows what the join left behind', async ({ project }) => {
  project.writeFlow({ ...fanOut(''), end: 'this.seen = this.dryRun' }, extras)

  await project.fails('run')
  expect((await project.fails('resume')).stderr).toEqual(REFUSAL)
})

test.for([
  ['', '', REFUSAL],
  ['', 'this.mergeArtifacts(inputs)', REFUSAL],
  [`this.dryRun = 'set'`, 'this.mergeArtifacts(inputs)', 'set'],
])('an outer join does not bring the initialiser back: %#', async ([side, outer, expected], { project }) => {
  project.writeFlow(
    {
      start: 'this.next(this.split, this.side)',
      split: `this.dryRun = true; this.items = []; this.next(this.work, { foreach: 'items' })`,
      work: '',
      'inner(inputs)': 'this.next(this.outer)',
      side,
      'outer(inputs)': `${outer}; ${READ}`,
      end: READ,
    },
    extras,
  )

  await project.succeeds('run')
  expect(project.notes()).toEqual([expected, expected])
})

test('a join that was stored without marks gets one for each name that it lacks', () => {
  const input = applyChanges(EMPTY_STATE, Object.entries({ dryRun: 'json:true', kept: 'json:1' }))

  expect(Object.fromEntries(withUnmerged([['kept', 'json:2']], [input]))).toEqual({ dryRun: UNMERGED, kept: 'json:2' })
})
