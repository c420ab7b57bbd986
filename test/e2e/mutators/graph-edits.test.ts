import { expect } from 'vitest'
import { test } from '../../project.js'
import { edit, TRACED } from './planning.js'

const PRELUDE = `${TRACED}\nconst seen = traced('seen')`

/** Every kind of transition, in a row. */
const STEPS = {
  start: "this.items = [1, 2]; this.turns = 0; this.next(this.shard, { foreach: 'items' })",
  shard: '',
  tail: '',
  'gather(inputs)': 'note(inputs.length); this.mergeArtifacts(inputs); this.next(this.left, this.right)',
  left: 'this.next(this.both)',
  right: '',
  'both(inputs)': 'note(inputs.length); this.mergeArtifacts(inputs); this.next(this.member, { numParallel: 2 })',
  member: '',
  'ganged(inputs)': 'this.mergeArtifacts(inputs)',
  loop: "this.again = ++this.turns < 3; this.next({ true: this.loop }, { condition: 'again', default: this.after })",
  after: '',
}

async function visits(project, body) {
  project.writeFlow(STEPS, edit(`${body}; flow.add(seen)`, PRELUDE))
  await project.succeeds('run')

  return (name) => project.notes().filter((line) => line === `${name} seen`).length
}

test('a step can be added on every kind of transition', async ({ project }) => {
  const times = { shard: 2, gather: 2, left: 1, member: 2, ganged: 2, loop: 1, after: 1, end: 1 }
  const names = Object.keys(times)
  const count = await visits(
    project,
    `for (const before of ${JSON.stringify(names)}) flow.addStep('pre-' + before, { before })`,
  )

  expect(Object.fromEntries(names.map((name) => [name, count(`pre-${name}`)]))).toEqual(times)
  expect(count('loop')).toBe(3)
})

test('a step can be removed after a foreach, from a branch and after a loop', async ({ project }) => {
  const count = await visits(project, "for (const name of ['shard', 'left', 'after']) flow.removeStep(name)")

  expect(['shard', 'left', 'after', 'tail', 'right', 'end'].map(count)).toEqual([0, 0, 0, 2, 1, 1])
  expect(project.notes().filter(Number.isInteger)).toEqual([2, 2])
})

test('an edit that would break the graph is refused, and leaves it as it was', async ({ project }) => {
  const refusals = {
    "addStep('x', { before: 'start' })": 'nothing comes before "start"',
    "addStep('x', { before: 'both' })": 'cannot add the step "x"',
    "addStep('left', { before: 'end' })": 'already has that name',
    "addStep('toString', { before: 'end' })": 'already has that name',
    "addStep('a/b', { before: 'end' })": 'not a name',
    "addStep('x')": 'needs { before',
    "removeStep('start')": 'cannot remove',
    "removeStep('end')": 'cannot remove',
    "removeStep('ganged')": 'cannot remove',
    "removeStep('loop')": 'cannot remove',
    "removeStep('member')": 'cannot remove the step "member"',
  }
  const tries = Object.keys(refusals).map((call) => `try { flow.${call} } catch (error) { note(error.message) }`)
  const count = await visits(project, tries.join('\n'))

  expect(project.notes().slice(0, tries.length)).toEqual(
    Object.values(refusals).map((text) => expect.stringContaining(text)),
  )
  expect(['x', 'member', 'loop', 'end'].map(count)).toEqual([0, 2, 3, 1])
})

test('an added step is empty, even under the name of one that was removed', async ({ project }) => {
  const body = "flow.removeStep('work'); flow.addStep('work', { before: 'end' }).add(seen)"
  project.writeFlow({ start: '', work: "note('body')" }, edit(body, PRELUDE))
  await project.succeeds('run')

  expect(project.notes()).toEqual(['work seen'])
})
