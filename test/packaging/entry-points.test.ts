import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { CHECKOUT, type Project, TSC, test } from '../project.js'

const IMPORTS = `import { kebabCase } from 'tapflow/plugin'; import { Scheduler } from 'tapflow/backend';`
const REQUIRES = `const { kebabCase } = require('tapflow/plugin'); const { Scheduler } = require('tapflow/backend');`
const USE = `kebabCase('oneTwo') + ' ' + typeof Scheduler`
const USED = 'one-two function'

function install(project: Project, file: string, text: string) {
  project.write({
    'node_modules/words/package.json': JSON.stringify({ name: 'words', version: '1.0.0', exports: `./${file}` }),
    [`node_modules/words/${file}`]: text,
  })
  project.writeFlow({ start: 'this.seen = words' }, { prelude: `import words from 'words'` })
}

test("a flow's own files get every entry point from the engine, with no tapflow installed", async ({ project }) => {
  fs.unlinkSync(project.path('node_modules/tapflow'))
  project.write({ 'one.ts': `${IMPORTS} export default ${USE}`, 'two.cjs': `${REQUIRES} module.exports = ${USE}` })
  project.writeFlow(
    { start: 'this.seen = [one, two]' },
    { prelude: `import one from './one.js'; import two from './two.cjs'` },
  )

  expect(await project.result()).toEqual({ seen: [USED, USED] })
})

test.for([
  ['index.mjs', `${IMPORTS} export default ${USE}`],
  ['index.cjs', `${REQUIRES} module.exports = ${USE}`],
])('an installed package gets every entry point in %s', async ([file, text], { project }) => {
  install(project, file, text)

  expect(await project.result()).toEqual({ seen: USED })
})

test('vitest gets every entry point', async ({ project }) => {
  fs.symlinkSync(path.join(CHECKOUT, 'node_modules/vitest'), project.path('node_modules/vitest'), 'dir')
  project.write({
    'a.test.ts': `${IMPORTS} import { expect, test } from 'vitest'; test('a', () => expect(${USE}).toBe('${USED}'))`,
  })

  const { output } = await project.exec(process.execPath, ['node_modules/vitest/vitest.mjs', 'run'])
  expect(output).toMatch(/Tests +1 passed/)
})

test('import and require give the same names, and a stored bundle finds them all', async ({ project }) => {
  const differing = await project.evaluate(`
    const require = (await import('node:module')).createRequire(import.meta.url)
    const running = globalThis[Symbol.for('tapflow.api')]
    const found = {}

    for (const entry of ['tapflow', 'tapflow/plugin', 'tapflow/backend']) {
      const [imported, required] = [await import(entry), require(entry)]
      const isSame = (name) => running[name] && imported[name] === running[name] && required[name] === running[name]
      found[entry] = Object.keys({ ...imported, ...required }).filter((name) => !isSame(name))
    }
    return found`)

  expect(differing).toEqual({ tapflow: [], 'tapflow/plugin': [], 'tapflow/backend': [] })
})

test.for([
  ['tapflow', 'kebabCase', 'tapflow/plugin'],
  ['tapflow/plugin', 'definePlugin', 'tapflow'],
])('a flow that asks %s for %s is sent to %s', async ([asked, name, home], { project }) => {
  project.write({ 'wrong.ts': `import { ${name} } from '${asked}'; export default ${name}` })
  project.writeFlow({ start: 'console.log(wrong)' }, { prelude: `import wrong from './wrong.js'` })

  const { stderr } = await project.refuses('run')
  expect(stderr).toContain('wrong.ts:1')
  expect(stderr).toContain(`Import ${name} from "${home}".`)
})

test.for([
  ['index.mjs', `import { Scheduler } from 'tapflow'; export default Scheduler`],
  ['index.cjs', `module.exports = require('tapflow').Scheduler`],
])('a package that asks the wrong entry point in %s is told the right one', async ([file, text], { project }) => {
  install(project, file, text)

  expect((await project.refuses('run')).stderr).toMatch(/Scheduler (from|is exported by) "tapflow\/backend"/)
})

const TYPED = `
  import { current, definePlugin } from 'tapflow'
  import type { Executor } from 'tapflow/backend'
  import { type Engine, kebabCase } from 'tapflow/plugin'

  declare module 'tapflow' { interface Current { readonly team: string } }
  declare module 'tapflow/plugin' { interface Engine { teams(): string[] } }

  export const plugin = definePlugin({ name: 'teams', setup: ({ engine }) => void engine.teams().map(kebabCase) })
  export const read = (engine: Engine, executor: Executor) => [engine.root, executor, current.team, current.card, current.files]
  // @ts-expect-error
  current.taem`

test.for([
  ['typed.mts', 'nodenext', 'nodenext'],
  ['typed.cts', 'nodenext', 'nodenext'],
  ['typed.ts', 'commonjs', 'node10'],
])(
  '%s has the types of every entry point, and can add to them',
  async ([file, module, moduleResolution], { project }) => {
    const typeRoots = [path.join(CHECKOUT, 'node_modules/@types')]
    const strict = { strict: true, noEmit: true, declaration: true, skipLibCheck: true, types: ['node'], typeRoots }
    const compilerOptions = { ...strict, target: 'es2022', module, moduleResolution }
    project.write({ [file]: TYPED, 'tsconfig.json': JSON.stringify({ compilerOptions, files: [file] }) })

    const { code, output } = await project.spawn(process.execPath, [TSC]).ended
    expect({ code, output }).toEqual({ code: 0, output: '' })
  },
)
