import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'
import { edit, planned, TRACED } from './planning.js'

test('decorators nest: project file, --with, flow mutators, the class, the step', async ({ project }) => {
  const names = ['file', 'left', 'right', 'added', 'above', 'top', 'middle', 'bottom']
  project.write({
    'tapflow.toml': 'with = ["./all.ts#file"]',
    'all.ts': moduleOf(`${TRACED}\n${names.map((name) => `export const ${name} = traced('${name}')`).join('\n')}`),
  })
  const { prelude } = edit(
    'flow.add(all.added)',
    `import * as all from './all'
    const inPlace = stepMutator({ name: 'inPlace', mutate: (each) => each.add(all.middle) })`,
  )
  project.writeFlow({ '@all.top @inPlace @all.bottom start': '' }, { prelude, decorators: '@all.above @edit' })
  await project.succeeds('run --with ./all.ts#left --with ./all.ts#right')

  expect(project.notes().filter((line) => line.startsWith('start'))).toEqual(names.map((name) => `start ${name}`))
})

test('mutators run once, never in a worker: of steps, the class, bases, --with, the file, last', async ({
  project,
}) => {
  const define = (name, last = false) =>
    `export const ${name} = flowMutator({ name: '${name}', last: ${last}, mutate() { note('${name}') } })`
  project.write({
    'tapflow.toml': 'with = ["./all.ts#file"]',
    'all.ts':
      moduleOf(`${['file', 'left', 'right', 'root', 'base', 'top', 'bottom'].map((name) => define(name)).join('\n')}
      ${define('policy', true)}
      export const each = stepMutator({ name: 'each', mutate({ name }) { note(name) } })`),
    'flow.ts': moduleOf(`import * as all from './all'
      @all.root class Root extends FlowSpec { @step end() {} }
      @all.base class Base extends Root {}
      @all.policy @all.top @all.bottom export default class Sample extends Base {
        @step start() { this.next(this.end) }
      }`),
  })
  await project.succeeds('run --with ./all.ts#left --with ./all.ts#right --with ./all.ts#each --with isolated')

  expect(project.notes().join(' ')).toBe('start end top bottom base root left right file policy')
})

test('the step beats the class, the source --with, and --with the project file, whole', async ({ project }) => {
  project.write({ 'tapflow.toml': 'with = ["retry:times=9", "timeout:hours=9"]' })
  project.writeFlow({ '@retry({ times: 1 }) start': '' }, { decorators: '@retry({ backoff: 2 })' })
  const { on, steps, stderr } = await planned(project, '--with retry:times=8 --with timeout:seconds=8')

  expect(on('start')).toEqual({ retry: { times: 1 }, timeout: { seconds: 8 } })
  expect(on('end')).toEqual({ retry: { backoff: 2 }, timeout: { seconds: 8 } })
  expect(steps.start.lost).toHaveLength(4)
  expect(stderr.match(/.*does not apply.*/g)).toEqual([expect.stringContaining('times=8 does not apply to start, end')])
})

test('a loser of the same name runs no code, and is warned of once', async ({ project }) => {
  const prelude = `const own = stepDecorator({ name: 'retry', before() { note('ran') },
    plugin: definePlugin({ name: 'own', setup() { note('set up') } }) })`
  project.writeFlow({ start: '' }, { ...edit('flow.add(own)', prelude), decorators: '@edit @retry' })
  const { stderr } = await project.succeeds('run')

  expect(project.notes()).toEqual([])
  expect(stderr.match(/.*two extensions.*/g)).toEqual([expect.stringContaining('"retry": on start, end')])
})

test('a subclass inherits through any depth, and changes neither its base nor a sibling', async ({ project }) => {
  project.write({
    'base.ts': moduleOf(`@retry({ times: 1 }) @resources({ cpu: 8 }) @robustFlow class Root extends FlowSpec {
        size = parameter({ default: 2 })
        @isolated @step start() { this.next(this.end) }
        @timeout({ hours: 1 }) @step end() {}
      }
      export class Base extends Root {}`),
    'flow.ts': moduleOf(`import { Base } from './base'
      @retry({ times: 7 }) @limits({ cpu: 1 }) class Sibling extends Base { @isolated @step end() {} }
      @retry({ times: 2 }) export default class Sample extends Base {
        @step end() { this.seen = this.size }
      }`),
  })
  const { on } = await planned(project)
  const inherited = { fallback: {}, resources: { cpu: 8 }, retry: { times: 2 } }

  expect(on('start')).toEqual({ ...inherited, isolated: {} })
  expect(on('end')).toEqual(inherited)
  expect(await project.result('--size 5')).toMatchObject({ seen: 5 })
})

test('a step mutator goes on each step from a class, and on chosen ones from --with', async ({ project }) => {
  project.write({
    'own.ts': moduleOf(`export const sized = stepMutator({ name: 'sized', options: z.object({ cpu: z.number() }),
      mutate(each, { cpu }) { each.add(resources({ cpu })) } })`),
  })
  const steps = { start: '', '@sized({ cpu: 3 }) work': '' }
  const prelude = "import { sized } from './own'"
  const cpus = async (flags) => {
    const { on } = await planned(project, flags)
    return ['start', 'work', 'end'].map((name) => on(name).resources?.cpu)
  }

  project.writeFlow(steps, { prelude, decorators: '@sized({ cpu: 2 })' })
  expect(await cpus('')).toEqual([2, 3, 2])

  project.writeFlow(steps, { prelude })
  expect(await cpus('--with own.sized@work+end:cpu=1')).toEqual([undefined, 3, 1])
})

test('a flow mutator without mutate is a mark, of which the class has the last word', async ({ project }) => {
  project.write({
    'own.ts': moduleOf(`const plugin = definePlugin({ name: 'reader', setup({ hooks }) {
        hooks.runStart.tap(({ run }) => note(run.optionsOf(team)))
      } })
      export const team = flowMutator({ name: 'team', plugin, options: z.object({ id: z.string(), size: z.int().default(1) }) })`),
  })
  project.writeFlow({ start: '' }, { prelude: "import { team } from './own'", decorators: "@team({ id: 'source' })" })
  await project.succeeds('run --with own.team:id=flag')

  expect(project.notes()).toEqual([{ id: 'source', size: 1 }])
})
