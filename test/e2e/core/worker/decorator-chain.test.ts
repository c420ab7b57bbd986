import { expect } from 'vitest'
import { test } from '../../../project.js'

/** `layer(name, phases)` makes a decorator that notes each phase, and then does what `phases` says. */
const layers = (isAsync) => `
  const layer = (name, phases = {}) => {
    const phase = (key) => ${isAsync ? 'async' : ''} (...args) => {
      ${isAsync ? 'await sleep(1)' : ''}
      if (key !== 'replace') note(name + '.' + key)
      return phases[key]?.(...args)
    }
    return stepDecorator({ name, ...Object.fromEntries(['before', 'after', 'onFailure', 'replace'].map((key) => [key, phase(key)])) })
  }
  const fail = () => { throw new Error('broken') }`

const BODY = `note('step')`
const FAILS = `note('step'); throw new Error('own')`

/** What the middle one of three decorators does, the step's body, all that then runs, and the task's error. */
const CASES = [
  ['', BODY, 'a.before b.before c.before step c.after b.after a.after', null],
  ['', FAILS, 'a.before b.before c.before step c.onFailure b.onFailure a.onFailure', 'own'],
  ['before: (ctx) => ctx.skip()', BODY, 'a.before b.before b.after a.after', null],
  [`replace: () => () => note('other')`, BODY, 'a.before b.before other b.after a.after', null],
  [
    'onFailure: (ctx) => ctx.recover()',
    FAILS,
    'a.before b.before c.before step c.onFailure b.onFailure b.after a.after',
    null,
  ],
  ['before: fail', BODY, 'a.before b.before a.onFailure', /broken.*"b", in before/],
  ['replace: () => fail', BODY, 'a.before b.before b.onFailure a.onFailure', /broken.*"b", in replace/],
  ['replace: () => 5', BODY, 'a.before b.before b.onFailure a.onFailure', /returned 5.*"b", in replace/s],
  ['after: fail', BODY, 'a.before b.before c.before step c.after b.after a.onFailure', /broken.*"b", in after/],
  [
    'onFailure: fail',
    FAILS,
    'a.before b.before c.before step c.onFailure b.onFailure a.onFailure',
    /broken.*"b", in onFailure/,
  ],
]

test.for(['sync', 'async'])('%s phases run inwards and then outwards', async (style, { project }) => {
  const steps = CASES.map(([phases, body], index) => [
    `@catchError({ var: 'error${index}' }) @a @(layer('b', { ${phases} })) @c case${index}`,
    body,
  ])
  const prelude = `${layers(style === 'async')}; const a = layer('a'); const c = layer('c')`
  project.writeFlow({ start: '', ...Object.fromEntries(steps) }, { prelude })

  const result = await project.result()

  expect(project.notes()).toEqual(CASES.flatMap(([, , order]) => order.split(' ')))
  expect(CASES.map((_, index) => result[`error${index}`]?.message ?? null)).toEqual(
    CASES.map(([, , , error]) => (error instanceof RegExp ? expect.stringMatching(error) : error)),
  )
})

test('around wraps, skips, recovers and repeats, and a forgotten await loses nothing', async ({ project }) => {
  const around = (name, body) => `@(stepDecorator({ name: '${name}', async around(ctx, next) { ${body} } }))`
  project.writeFlow({
    [`${around('wraps', `note('in'); await next(); note('out')`)} start`]: `await sleep(5); note('step')`,
    [`${around('skips', '')} skipped`]: `note('skipped')`,
    [`${around('recovers', 'try { await next() } catch (error) { note(error.message) }')} recovered`]: FAILS,
    [`${around('repeats', 'await next(); await next()')} twice`]: 'this.turns = (this.turns ?? 0) + 1',
    [`@catchError({ var: 'late' }) ${around('forgets', 'next()')} forgotten`]: `await sleep(5); throw new Error('own')`,
    [`@catchError({ var: 'blamed' }) ${around('breaks', `throw new Error('broken')`)} end`]: '',
  })

  expect(await project.result()).toMatchObject({
    turns: 2,
    late: { message: 'own' },
    blamed: { message: expect.stringMatching(/"breaks", in around/) },
  })
  expect(project.notes()).toEqual(['in', 'step', 'out', 'step', 'own'])
})

test('state is fresh for each attempt, and what is provided is neither kept nor stored', async ({ project }) => {
  const prelude = `const probe = stepDecorator({
    name: 'probe',
    state: async () => ({ count: 0 }),
    before(ctx) { ctx.provide('double', (value) => value * 2); note(++ctx.state.count) },
  })`
  project.writeFlow(
    {
      '@retry @probe start': `if (current.retryCount === 0) throw 'once'; this.four = current.double(2)`,
      '@probe again': '',
      end: 'this.left = typeof current.double',
    },
    { prelude },
  )

  expect(await project.result()).toEqual({ four: 4, left: 'undefined' })
  expect(project.notes()).toEqual([1, 1, 1])
})

test('a decorator has its options, the source, the inputs and the artifacts', async ({ project }) => {
  const prelude = `const probe = stepDecorator({
    name: 'probe',
    options: z.object({ label: z.string().default('plain') }),
    after({ options, stepName, source, inputs, flow, configs, artifacts }) {
      note({ options, stepName, source, configs, inputs: inputs.length, reads: artifacts.reads(), writes: artifacts.writes() })
      artifacts.link('copy', artifacts.hash('sum'))
      artifacts.set('seen', [flow.sum, artifacts.get('sum'), artifacts.has('absent'), artifacts.names().sort()])
      artifacts.delete('sum')
    },
  })`
  project.writeFlow(
    {
      start: 'this.next(this.member, { numParallel: 2 })',
      member: '',
      '@probe join(inputs)': 'const size: number = this.size /* as written */; this.sum = size + 1',
    },
    { prelude, fields: 'size = parameter({ default: 2 })' },
  )

  expect(await project.result()).toEqual({ size: 2, copy: 3, seen: [3, 3, false, ['copy', 'size', 'sum']] })
  expect(project.notes()).toEqual([
    {
      options: { label: 'plain' },
      stepName: 'join',
      source: expect.stringContaining('const size: number = this.size /* as written */'),
      configs: {},
      inputs: 2,
      reads: ['size'],
      writes: ['sum'],
    },
  ])
})

test('records outlive a run and are each extension’s own, and attachments stay with the attempt', async ({
  project,
}) => {
  const prelude = `const counter = (name) => stepDecorator({ name, async before(ctx) {
    const count = ((await ctx.records.get('count')) ?? 0) + 1
    await ctx.records.put('count', count)
    ctx.attach(name + '.txt', 'count ' + count)
    note(count)
  } })`
  project.writeFlow({ "@(counter('one')) @(counter('two')) start": '' }, { prelude })

  await project.succeeds('run')
  await project.succeeds('run')
  const attached = await project.evaluate(`
    const [task] = await (await new Client().run('Sample/2')).tasks('start')
    return String((await task.attachments()).get('two.txt'))`)

  expect(project.notes()).toEqual([1, 1, 2, 2])
  expect(attached).toBe('count 2')
})

test.for([
  ['around() {}, before() {}', 'has "around" and other phases too'],
  ['onFailur() {}', 'Did you mean "onFailure"?'],
])('a decorator with %s is refused', async ([phases, message], { project }) => {
  project.writeFlow({ [`@(stepDecorator({ name: 'odd', ${phases} })) start`]: '' })

  expect((await project.refuses('run')).stderr).toContain(message)
})
