// An extension shares its modules with the flow, however it was switched on.
import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'

const SHARED = {
  'state.ts': `export let count = 0; export const bump = () => ++count; export default new Set<string>()
    export { late } from './late.js'`,
  'late.ts': 'export const late = await Promise.resolve({})',
  'old.cjs': 'module.exports = { seen: [] }',
  'plugin.ts': moduleOf(`import names, { bump } from './state.js'; import old from './old.cjs'
    bump(); names.add('plugin'); old.seen.push('plugin')
    export default definePlugin({ name: 'counting', setup() {} })`),
  'extensions/mark.ts': moduleOf(`import names, { bump } from '../state.js'; import old from '../old.cjs'
    export default stepDecorator({ name: 'mark', before() { bump(); names.add('mark'); old.seen.push('mark') } })`),
}

test.for([
  ['with = ["mark@start"]', '', ''],
  ['', '--with mark@start', ''],
  ['', '--with mark@start --in-process', ''],
  ['', '', '@adding '],
])('extensions share modules with the flow (%s%s%s)', async ([settings, flags, decorator], { project }) => {
  const prelude = `import names, { count } from './state.js'; import old from './old.cjs'
    const adding = stepMutator({ name: 'adding', async mutate(step) { await step.add('mark') } })`
  project.write({ ...SHARED, 'tapflow.toml': `plugins = ["./plugin.ts"]\n${settings}` })
  project.writeFlow({ [`${decorator}start`]: 'this.seen = [count, [...names], old.seen]' }, { prelude })

  expect((await project.result(flags)).seen).toEqual([2, ['plugin', 'mark'], ['plugin', 'mark']])
})

test('a flow takes its own copy again once the plugin that had the module is off', async ({ project }) => {
  project.write({ ...SHARED, 'tapflow.toml': 'plugins = ["./plugin.ts"]' })
  project.writeFlow({ start: 'this.count = count' }, { prelude: `import { count } from './state.js'` })
  expect(await project.result()).toEqual({ count: 1 })

  project.write({ 'tapflow.toml': '' })
  expect(await project.result()).toEqual({ count: 0 })
})

test('an edit to a shared module of an unpacked task reaches the plugin and the flow', async ({ project }) => {
  project.write({ ...SHARED, 'tapflow.toml': 'plugins = ["./plugin.ts"]' })
  project.writeFlow({ start: 'note(count)' }, { prelude: `import { count } from './state.js'` })
  await project.succeeds('run')
  await project.succeeds('debug task Sample/1/start --root-dir bench')

  await project.exec(process.execPath, ['bench/debug.mjs'])
  project.write({ 'bench/state.ts': SHARED['state.ts'].replace('count = 0', 'count = 10') })
  await project.exec(process.execPath, ['bench/debug.mjs'])

  expect(project.notes()).toEqual([1, 1, 11])
})
