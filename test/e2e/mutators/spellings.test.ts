import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'
import { edit, planned } from './planning.js'

const manifest = (name: string) => JSON.stringify({ name, type: 'module', exports: './index.js' })

const FILES = {
  'tapflow.toml': '[aliases]\nsafe = "catch:var=error"\nacme = "@acme/kit#stamped"',
  'own.ts': moduleOf(`export const marked = stepDecorator({ name: 'mark' })
    export const unused = stepDecorator({ name: 'unused' })`),
  'node_modules/@acme/kit/package.json': manifest('@acme/kit'),
  'node_modules/@acme/kit/index.js': moduleOf(`export const stamped = stepDecorator({ name: 'stamp' })
    export const idle = stepDecorator({ name: 'idle' })`),
  'node_modules/tapflow-plugin-clock/package.json': manifest('tapflow-plugin-clock'),
  'node_modules/tapflow-plugin-clock/index.js': moduleOf(`export default stepDecorator({ name: 'ticking' })`),
}

const FOUND = [
  ...['catch', 'catchError', 'catch-error', 'catch_error', 'tapflow#catchError', 'catch:var=x', 'safe'],
  ...['own.marked', './own.ts#marked', './own.js#mark', '@acme/kit#stamped', 'acme', 'clock', 'tapflow-plugin-clock'],
]
const ABSENT = ['retry', 'own.unused', '@acme/kit#idle', 'nothing', './nothing.ts', '']
const IMPORTS = `import { marked } from './own'\nimport { stamped } from '@acme/kit'`

test('optionsOf takes every spelling, in a mutator and in the hooks of each process', async ({ project }) => {
  project.write(FILES)
  const { prelude } = edit(
    "look(flow.step('start'))",
    `${IMPORTS}
    const look = (source) => note(${JSON.stringify([...FOUND, ...ABSENT])}.filter((name) => source.optionsOf(name)))
    const spy = definePlugin({ name: 'spy', setup({ hooks }) {
      for (const hook of [hooks.taskStart, hooks.task]) hook.tap(({ task }) => { if (task.stepName === 'start') look(task) })
    } })`,
  )
  project.writeFlow({ '@catchError @marked @stamped start': '' }, { prelude, decorators: '@edit @spy' })
  await project.succeeds('run --with clock')

  expect(project.notes()).toEqual([FOUND, FOUND, FOUND])
})

test('remove and update take every spelling', async ({ project }) => {
  project.write(FILES)
  const body =
    "flow.update('catch_error', { var: 'kept' }); note(['acme', 'own.marked'].map((name) => flow.remove(name)))"
  project.writeFlow({ '@catchError @marked @stamped start': '' }, edit(body, IMPORTS))

  expect((await planned(project)).on('start')).toEqual({ catch: { var: 'kept' } })
  expect(project.notes()).toEqual([[true, true]])
})

test("a spec in a package's mutator resolves from that package", async ({ project }) => {
  project.write({
    'node_modules/team/package.json': manifest('team'),
    'node_modules/team/index.js': moduleOf(`export default flowMutator({ name: 'team', mutate(flow) {
      flow.add('./near.js'); flow.add('inner') } })`),
    'node_modules/team/near.js': moduleOf(`export default stepDecorator({ name: 'near', before: () => note('near') })`),
    'node_modules/team/node_modules/inner/package.json': manifest('inner'),
    'node_modules/team/node_modules/inner/index.js': moduleOf(
      `export default stepDecorator({ name: 'inner', before: () => note('inner') })`,
    ),
  })
  project.writeFlow({ start: '' })
  await project.succeeds('run --with team')

  expect(project.notes()).toEqual(['near', 'inner', 'near', 'inner'])
})
