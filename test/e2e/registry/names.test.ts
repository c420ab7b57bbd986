import { expect } from 'vitest'
import { flowOf, test } from '../../project.js'
import { esm, install, marker, refusalOf, seenWith, withAll } from './packages.js'

const FLOW = { 'flow.ts': flowOf({ start: '' }) }
const settings = (value: object) => ({ 'tapflow.config.json': JSON.stringify(value) })

test('a path names a file, and # one of its exports', async ({ project }) => {
  project.write({
    ...FLOW,
    'default.ts': esm({ default: marker('a'), other: marker('unused') }),
    'only.mjs': esm({ anything: marker('b'), number: '1' }),
    'my tools@2/many.ts': esm({ firstOne: marker('c'), second: marker('d'), third: marker('unused') }),
    'folder/index.ts': esm({ default: marker('e') }),
    'plain.cjs': `const { stepDecorator } = require('tapflow'); module.exports = ${marker('f')}`,
    'source.ts': esm({ default: marker('g') }),
  })
  const many = ['./my tools@2/many.ts#first-one', `${project.path('my tools@2/many.ts')}#second@end`]

  const seen = await seenWith(project, './default.ts', 'only.mjs', ...many, './folder', './plain.cjs', './source.js')
  expect(seen).toEqual([...'abcdefg'])
})

test('a path is found from where the command runs, and module.export from the flow', async ({ project }) => {
  project.write({
    'flows/flow.ts': FLOW['flow.ts'],
    'flows/tools.ts': esm({ myTimer: marker('beside') }),
    'tools.ts': esm({ myTimer: marker('here') }),
  })

  const { seen } = await project.result(['flows/flow.ts', ...withAll('tools.my_timer', './tools.ts')])
  expect(seen.sort()).toEqual(['beside', 'here'])
})

test('extensions/ offers each file, each folder and each name that they define', async ({ project }) => {
  project.write({
    ...FLOW,
    'extensions/by-file.ts': esm({ default: marker('a') }),
    'extensions/by-file.js': esm({ default: marker('stale') }),
    'extensions/byFolder/index.ts': esm({ default: marker('b') }),
    'extensions/many.ts': esm({
      byExport: marker('c'),
      other: marker('by-name', 'd').replace('name:', `description: 'Comes first', name:`),
    }),
    'extensions/many.test.ts': esm({ byExport: marker('unused') }),
    'extensions/unused.ts': `// stepDecorator({ name: 'retry' })\nthrow new Error('never loaded')`,
  })

  expect(await seenWith(project, 'byFile', 'by_folder', 'by-export', 'byName', 'retry')).toEqual([...'abcd'])
})

test('a package is named in full, by a name that it lists, or by a guess', async ({ project }) => {
  project.write(FLOW)
  install(project, '@acme/one', esm({ default: marker('a') }))
  install(project, '@acme/kit', esm({ x: marker('b'), y: marker('listed-name', 'c') }), { lists: ['b', 'listed-name'] })
  install(project, 'deep', { 'more.js': esm({ z: marker('d') }) }, { manifest: { exports: { './more': './more.js' } } })
  install(project, 'tapflow-plugin-my-guess', esm({ default: marker('e') }))
  install(project, 'my-guess', esm({ default: marker('unused') }))
  install(project, 'plain-name', esm({ default: marker('f') }))
  install(project, 'tapflow-plugin-g', esm({ g: marker('g'), other: marker('unused') }))

  const specs = ['@acme/one@end', '@acme/kit#x', 'listedName', 'deep/more', 'myGuess', 'plain_name', 'tapflow-plugin-g']
  expect(await seenWith(project, ...specs)).toEqual([...'abcdefg'])
})

test('only direct dependencies list names, and no package is loaded unless it is used', async ({ project }) => {
  project.write(FLOW)
  install(project, 'tapflow-plugin-unused', `throw new Error('loaded')`, { lists: ['unused'] })
  install(project, 'hoisted', `throw new Error('loaded')`, { lists: ['retry', 'hidden'], direct: false })
  install(project, 'used', esm({ default: marker('mark') }), { lists: ['mark'] })

  expect(await seenWith(project, 'retry', 'mark')).toEqual(['mark'])
  expect(await refusalOf(project, 'hidden')).toContain('there is no extension "hidden"')
})

test('a name with two claims is refused when used, naming both and how to choose', async ({ project }) => {
  project.write({
    ...FLOW,
    'extensions/a.ts': esm({ twice: marker('twice') }),
    'extensions/b.ts': esm({ twice: marker('twice') }),
  })
  install(project, 'left', esm({ stamp: marker('stamp', 'left') }), { lists: ['stamp'] })
  install(project, 'right', esm({ stamp: marker('stamp', 'right'), retry: marker('retry') }), {
    lists: ['stamp', 'retry'],
  })

  expect(await refusalOf(project, 'stamp')).toMatch(/left#stamp or right#stamp.*"aliases"/s)
  expect(await refusalOf(project, 'retry')).toContain('tapflow#retry or right#retry')
  expect(await refusalOf(project, 'twice')).toContain('./extensions/a.ts#twice or ./extensions/b.ts#twice')
  expect(await seenWith(project, 'right#stamp', 'tapflow#retry')).toEqual(['right'])
})

test("the project's own extensions win over packages and built-ins", async ({ project }) => {
  project.write({
    ...FLOW,
    'extensions/retry.ts': esm({ default: marker('retry', 'own retry') }),
    'extensions/stamp.ts': esm({ default: marker('stamp', 'own stamp') }),
  })
  install(project, 'left', esm({ stamp: marker('stamp') }), { lists: ['stamp'] })
  install(project, 'right', esm({ stamp: marker('stamp') }), { lists: ['stamp'] })

  expect(await seenWith(project, 'retry', 'stamp')).toEqual(['own retry', 'own stamp'])
})

test('an alias comes before all else, may lead to another, and its options can be overridden', async ({ project }) => {
  project.write({
    ...settings({ aliases: { stamp: 'the-one', theOne: './real.ts', retry: 'retry@start:times=0', loop: 'loop' } }),
    'flow.ts': flowOf({ start: `if (current.retryCount === 0) throw new Error('once')` }),
    'real.ts': esm({ default: marker('real') }),
    'extensions/stamp.ts': esm({ default: marker('unused') }),
  })

  await project.fails('run --with retry')
  expect(await seenWith(project, 'stamp', 'retry:times=1')).toEqual(['real'])
  expect(await refusalOf(project, 'loop')).toContain('there is no extension "loop"')
})

test('a disabled built-in is refused, unless a package stands in for it', async ({ project }) => {
  project.write({ ...FLOW, ...settings({ disable: ['retry', 'timeout'] }) })
  install(project, 'retry', `throw new Error('an ordinary library')`)
  install(project, 'tapflow-plugin-timeout', esm({ default: marker('timeout') }))

  expect(await refusalOf(project, 'retry')).toContain('"disable"')
  expect(await refusalOf(project, 'tapflow#retry')).toContain('"disable"')
  expect(await seenWith(project, 'timeout')).toEqual(['timeout'])
})

test('what is not there is refused with the nearest name and where we looked', async ({ project }) => {
  project.write({ ...FLOW, 'two.ts': esm({ first: marker('a'), second: marker('b'), number: '1' }), 'none.ts': '' })
  install(project, '@acme/kit', esm({ stamp: marker('stamp') }), { lists: ['stamp', 'promised'] })
  install(project, 'tapflow-plugin-stopwatch', esm({ default: marker('stopwatch') }))

  const expected = {
    stmap: /Did you mean "stamp"\?.*aliases.*extensions\/.*built-ins.*tapflow-plugin-stmap/s,
    stopwach: /Did you mean "stopwatch"\?/,
    promised: /@acme\/kit has no export "promised"/,
    '@acme/kot': /not installed.*Did you mean "@acme\/kit"\?/s,
    './gone.ts': /there is no file \.\/gone\.ts/,
    'gone.first': /gone\.ts beside the flow/,
    'two.frist': /Did you mean "first"\?/,
    './two.ts': /two\.ts#first, \.\/two\.ts#second/,
    './two.ts#number': /is not an extension/,
    './none.ts': /exports no extension/,
  }
  for (const [spec, message] of Object.entries(expected)) expect(await refusalOf(project, spec)).toMatch(message)

  expect(await project.json('runs')).toEqual([])
})

test('an extension that fails to load shows its own error', async ({ project }) => {
  project.write({
    ...FLOW,
    'extensions/typo.ts': 'export default (',
    'extensions/loud.ts': `throw new Error('no key')`,
  })
  install(project, 'tapflow-plugin-needy', `import 'left-out'`)
  install(project, 'tapflow-plugin-unbuilt', {}, { manifest: { exports: './dist/index.js' } })

  const expected = { typo: 'extensions/typo.ts:1', loud: 'no key', needy: 'left-out', unbuilt: 'dist/index.js' }
  for (const [spec, message] of Object.entries(expected)) {
    const refusal = await refusalOf(project, spec)

    expect(refusal).toContain(message)
    expect(refusal).not.toContain('unknown-extension')
  }
})

test("a dependency's broken package.json matters only to a name that is found nowhere else", async ({ project }) => {
  project.write(FLOW)
  install(project, 'torn', { 'package.json': '{ "name": ' })

  await project.succeeds('run --with retry')
  expect(await refusalOf(project, 'stamp')).toContain('torn/package.json')
})
