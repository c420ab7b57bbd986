import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'
import { edit, planned, TRACED } from './planning.js'

test('a mutator sees kinds, parameters and what --with attached, and cannot change its copies', async ({ project }) => {
  const body = `const start = flow.step('start')
    note([flow.name, Object.keys(flow.parameters), flow.steps.map(({ kind }) => kind), start.flow.name])
    note([start.decorators[0], start.optionsOf(retry).backoff, start.optionsOf('timeout') ?? 'none'])
    start.decorators[1].options.vars.A = 'changed'`
  project.writeFlow(
    {
      "@environment({ vars: { A: 'a' } }) start": 'this.next(this.a, this.b)',
      a: 'this.next(this.both)',
      b: '',
      'both(inputs)': '',
    },
    { ...edit(body), fields: 'size = parameter({ default: 1 })' },
  )
  const { on } = await planned(project, '--with retry:times=1')

  expect(project.notes()).toEqual([
    ['Sample', ['size'], ['branch', 'linear', 'linear', 'join', 'end'], 'Sample'],
    [{ name: 'retry', options: { times: 1 }, origin: '--with retry:times=1' }, 1, 'none'],
  ])
  expect(on('start').environment).toEqual({ vars: { A: 'a' } })
})

test('duplicates are ignored, overridden in place, or merged deeply', async ({ project }) => {
  const body = `const mine = environment({ vars: { A: 'new', B: 'new' } })
    flow.step('start').add(mine)
    flow.step('over').add(mine, { duplicates: 'override' })
    flow.step('end').add(mine, { duplicates: 'merge' })`
  const decorators = "@edit @retry @environment({ vars: { A: 'old', C: 'old' } }) @isolated"
  project.writeFlow({ start: '', over: '' }, { ...edit(body), decorators })
  const { on, steps } = await planned(project)

  expect(['start', 'over', 'end'].map((name) => on(name).environment.vars)).toEqual([
    { A: 'old', C: 'old' },
    { A: 'new', B: 'new' },
    { A: 'old', B: 'new', C: 'old' },
  ])
  expect(Object.keys(on('over'))).toEqual(['retry', 'environment', 'isolated'])
  expect(steps.over.lost).toMatchObject([{ reason: 'overridden by mutator edit' }])
})

test('remove and update say whether there was one, and the plan says who did it', async ({ project }) => {
  const body = `note([flow.step('start').remove(retry), flow.remove('isolated'), flow.remove('timeout'),
    flow.step('end').update('retry', { times: 5 }), flow.update(timeout, { hours: 1 })])`
  project.writeFlow({ start: '' }, edit(body))
  const { on, steps } = await planned(project, '--with retry:backoff=2 --with isolated')

  expect(project.notes()).toEqual([[true, true, false, true, false]])
  expect([on('start'), on('end')]).toEqual([{}, { retry: { backoff: 2, times: 5 } }])
  expect(steps.start.lost[0]).toMatchObject({ name: 'retry', reason: 'removed by mutator edit' })
  expect(steps.end.decorators[0].origin).toBe('--with retry:backoff=2, changed by mutator edit')
})

test('a spec that needs loading reaches the worker, and nests in the order of the calls', async ({ project }) => {
  project.write({ 'extensions/late.ts': moduleOf(`${TRACED}\nexport default traced('late')`) })
  project.writeFlow(
    { start: '' },
    edit("flow.add('late@start:text=hi'); flow.add(soon)", `${TRACED}\nconst soon = traced('soon')`),
  )
  await project.succeeds('run')

  expect(project.notes()).toEqual(['start late hi', 'start soon', 'end soon'])
})

test('mutators that a mutator adds run too, once each', async ({ project }) => {
  const prelude = `const sized = stepMutator({ name: 'sized', mutate(each) { note(each.name); each.add('resources:cpu=9') } })`
  const body = "flow.add('limits:cpu=2'); flow.add(sized); flow.add(edit, { duplicates: 'merge' })"
  project.writeFlow({ start: '' }, edit(body, prelude))

  expect((await planned(project)).on('end')).toEqual({ resources: { cpu: 2 } })
  expect(project.notes()).toEqual(['start', 'end'])
})

const CALLER = `const caller = stepDecorator({ name: 'caller', options: z.object({ call: z.any() }),
  before({ options }) { note(options.call()) } })`

test('options hold functions where the decorator was applied as the module loaded', async ({ project }) => {
  const prelude = `${CALLER}\nconst early = caller({ call: () => 'added' })`
  project.writeFlow({ "@caller({ call: () => 'own' }) start": '' }, edit('flow.add(early)', prelude))
  await project.succeeds('run')

  expect(project.notes()).toEqual(['own', 'added'])
})

test('parameters can be added, replaced and removed', async ({ project }) => {
  const body = `flow.addParameter('batchSize', { default: 1 }); flow.removeParameter('gone')
    flow.removeParameter('mode'); flow.addParameter('mode', parameter({ default: 'new' }))`
  const fields = "gone = parameter({ required: true }); mode = parameter({ default: 'old' })"
  project.writeFlow({ start: 'this.seen = [this.batchSize, typeof this.gone, this.mode]' }, { ...edit(body), fields })

  expect((await project.result('--batch-size 4')).seen).toEqual([4, 'undefined', 'new'])
  expect((await project.refuses('run --gone x')).stderr).toContain('gone')
})

test('warn names the mutator and the step, and the run goes on', async ({ project }) => {
  project.writeFlow({ start: '' }, edit("flow.warn('whole'); flow.step('end').warn('part')"))

  expect((await project.succeeds('run')).stderr).toMatch(/edit: whole\n.*edit: step "end": part/)
})

test.for([
  ['fail', "flow.step('end').fail('no way')", /edit: step "end": no way/],
  ['a throw', "throw new Error('oops')", /mutator edit failed: oops[\s\S]*flow\.ts/],
  ['a duplicate', "flow.add(retry); flow.add(retry, { duplicates: 'error' })", /"start" already has retry/],
  ['an unknown mode', "flow.add(retry, { duplicates: 'overide' })", /Did you mean "override"/],
  ['an unknown step', "flow.step('strat')", /Did you mean "start"/],
  ['an unknown spec', "flow.add('retyr')", /Did you mean "retry"/],
  ['a bad option', "flow.add(retry({ times: 'many' }))", /retry has a bad option[\s\S]*mutator edit/],
  ['a flow mutator on a step', "flow.step('end').add(robustFlow)", /cannot go on a step/],
  ['a taken name', "flow.addParameter('start')", /already has that name/],
  ['a function made in mutate', 'flow.add(caller({ call: () => 1 }))', /cannot store[\s\S]*top level/],
  ['a decorator made in mutate', "flow.add(stepDecorator({ name: 'inner' }))", /top level/],
])('%s refuses the run', async ([, body, message], { project }) => {
  project.writeFlow({ start: "note('ran')" }, edit(body, CALLER))

  expect((await project.refuses('run')).stderr).toMatch(message)
  expect(project.notes()).toEqual([])
})
