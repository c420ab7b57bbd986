import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'
import { edit, planned, TRACED } from './planning.js'

const GREEDY = moduleOf(`export default flowMutator({ name: 'greedy', last: true, mutate(flow) {
  note([flow.remove('limits'), flow.update('limits', { cpu: 99 })])
  flow.add(limits({ cpu: 99 }), { duplicates: 'override' })
  flow.addStep('extra', { before: 'end' })
  flow.add(resources({ cpu: 64 }))
} })`)

test('limits caps what a mutator that runs last adds, and that mutator cannot lift it', async ({ project }) => {
  project.write({ 'greedy.ts': GREEDY, 'tapflow.toml': 'with = ["./greedy.ts"]' })
  project.writeFlow({ start: '' }, { decorators: '@limits({ cpu: 4 })' })
  const { on } = await planned(project)

  expect(['start', 'extra'].map((name) => on(name).resources)).toEqual([{ cpu: 4 }, { cpu: 4 }])
  expect(project.notes()).toEqual([[false, false]])
})

test('limits refuses what a mutator that runs last adds', async ({ project }) => {
  project.write({ 'greedy.ts': GREEDY })
  project.writeFlow({ start: '' }, { decorators: "@limits({ cpu: 4, onExcess: 'fail' })" })

  expect((await project.refuses('run --with ./greedy.ts')).stderr).toMatch(/"extra".*cpu 64/)
})

test('verify can change nothing', async ({ project }) => {
  const prelude = `const sly = flowMutator({ name: 'sly', verify: (flow) => flow.step('end').add('retry') })`
  project.writeFlow({ start: '' }, { prelude, decorators: '@sly' })

  expect((await project.refuses('run')).stderr).toContain('verify cannot call add()')
})

test('a mutator that has run cannot be removed, and one that is removed does not run', async ({ project }) => {
  const { prelude } = edit(
    "note(['early', 'each', 'mark', 'late'].map((name) => flow.remove(name)))",
    `const [early, late] = ['early', 'late'].map((name) => flowMutator({ name, mutate: () => note(name) }))
    const each = stepMutator({ name: 'each', mutate() {} })
    const mark = flowMutator({ name: 'mark' })`,
  )
  project.writeFlow({ start: '' }, { prelude, decorators: '@early @each @mark @edit @late' })
  const { stderr } = await project.succeeds('explain')

  expect(project.notes()).toEqual(['early', [false, false, true, true]])
  expect(stderr).toContain('cannot remove early, since it has already run')
})

test('an added step gets the decorators of the class and --with, and its own beat them', async ({ project }) => {
  const { prelude } = edit(
    "flow.remove('isolated'); flow.addStep('audit', { before: 'end' }).add(mine({ by: 'maker' }))",
    `${TRACED}\nconst mine = traced('mine')
    const sized = stepMutator({ name: 'sized', mutate: (each) => each.add(resources({ cpu: 2 })) })`,
  )
  project.writeFlow({ start: '' }, { prelude, decorators: "@edit @mine({ by: 'class' }) @sized @isolated" })
  const { on } = await planned(project, '--with retry --with timeout@audit:seconds=9 --with catch@start')

  expect(Object.entries(on('audit'))).toEqual([
    ['retry', {}],
    ['timeout', { seconds: 9 }],
    ['resources', { cpu: 2 }],
    ['mine', { by: 'maker' }],
  ])
  expect((await project.refuses('run --with retry@audti')).stderr).toContain('Did you mean "audit"?')
})

test("a class's step mutator that adds steps does not run on them", async ({ project }) => {
  const prelude = `const guard = stepMutator({ name: 'guard', mutate({ name, flow }) {
    if (name !== 'start') flow.addStep('pre-' + name, { before: name }) } })`
  project.writeFlow({ start: '' }, { prelude, decorators: '@guard' })

  expect(Object.keys((await planned(project)).steps)).toEqual(['start', 'pre-end', 'end'])
})
