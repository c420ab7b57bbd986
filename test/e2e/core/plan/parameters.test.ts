import { expect } from 'vitest'
import { test } from '../../../project.js'

const fields = `learningRate = parameter({ default: 0.5 }); label = parameter({ default: 'none' })
  fast = parameter({ default: true }); names = parameter({ default: ['a'] }); shape = parameter({ default: { n: 1 } })
  version = parameter(); loose = parameter({ type: z.coerce.number().optional() })`

test('a parameter is a flag in kebab, camel or snake case, or a variable that a flag beats', async ({ project }) => {
  project.writeFlow({ start: 'note(this.learningRate)' }, { fields })
  const env = { TAPFLOW_PARAM_LEARNING_RATE: '4' }

  for (const flags of ['--learning-rate 1', '--learningRate=2', '--learning_rate 3', '']) {
    await project.succeeds(`run ${flags}`, { env })
  }

  expect(project.notes()).toEqual([1, 2, 3, 4])
})

test.for([
  [
    ['--label', '007', '--version', '1.10', '--learning-rate', '-5'],
    { label: '007', version: '1.10', learningRate: -5 },
  ],
  [['--label', '', '--no-fast'], { label: '', fast: false }],
  [['--label', '-hello', '--fast=false'], { label: '-hello', fast: false }],
  [['--fast', '--names', '["x","y"]', '--shape', '{"m":[2]}'], { fast: true, names: ['x', 'y'], shape: { m: [2] } }],
])('a value is read by its type: %j', async ([flags, wanted], { project }) => {
  project.writeFlow({ start: '' }, { fields })

  expect(await project.result(flags)).toMatchObject(wanted)
})

test.for([
  ['--learning-rate 5x', /--learning-rate cannot be "5x".*a number/s],
  ['--learning-rate=', /--learning-rate cannot be ""/],
  ['--loose=', /--loose cannot be ""/],
  ['--learning-rate', /--learning-rate needs a value/],
  ['--fast=maybe', /true or false/],
  ['--names a,b', /written as JSON/],
  ['--shape [1]', /an object/],
  ['--lerning-rate 1', /Did you mean --learning-rate/],
])('an ill-typed or unknown parameter is refused: %s', async ([flags, message], { project }) => {
  project.writeFlow({ start: '' }, { fields })

  expect((await project.refuses(`run ${flags}`)).stderr).toMatch(message)
})

test('a default is used as it is, and may be computed', async ({ project }) => {
  project.writeFlow(
    { start: '' },
    {
      fields: `json = parameter({ default: '[1]' }); owner = parameter({ default: ({ flowName, user }) => flowName + user })
        loud = parameter({ type: z.string().transform((text) => text + '!'), default: 'hey' })`,
    },
  )

  expect(await project.result()).toEqual({ json: '[1]', owner: 'Sampleada', loud: 'hey' })
})

test('a missing required parameter stops a run, but not a check', async ({ project }) => {
  project.writeFlow({ start: '' }, { fields: 'valueOf = parameter({ required: true })' })

  expect((await project.refuses('run')).stderr).toContain('required parameter --value-of')
  await project.succeeds('check')
})

test('a parameter that hides a flag is refused, and the option name is the fix', async ({ project }) => {
  project.writeFlow({ start: '' }, { fields: 'maxWorkers = parameter({ default: 1 })' })
  for (const command of ['check', 'run'])
    expect((await project.refuses(command)).stderr).toMatch(/--max-workers.*"name"/s)

  project.writeFlow({ start: '' }, { fields: `maxWorkers = parameter({ default: 1, name: 'crew' })` })
  expect(await project.result('--crew 3 --max-workers 2')).toEqual({ maxWorkers: 3 })
})

test('parameters are read-only, deeply', async ({ project }) => {
  project.writeFlow(
    {
      start: `const changes = [() => { this.deep = 1 }, () => delete this.deep, () => { this.unset = 1 },
          () => this.deep.list.push(1), () => this.deep.map.get(1).push(1), () => this.deep.map.clear()]
        for (const change of changes) try { change(); note('changed') } catch { note('refused') }`,
    },
    { fields: 'deep = parameter({ default: { list: [], map: new Map([[1, []]]) } }); unset = parameter()' },
  )

  await project.succeeds('run')
  expect(project.notes()).toEqual(Array(6).fill('refused'))
})

test.for([
  ['size = parameter({ default: 1 }); twice = this.size * 2', 'an initialiser reads the parameter "size"'],
  [`_size = parameter({ name: 'size' })`, 'starts with "_"'],
])('a field that cannot work is refused: %s', async ([declared, message], { project }) => {
  project.writeFlow({ start: '' }, { fields: declared })

  expect((await project.refuses('run')).stderr).toContain(message)
})

test('includeFile reads files as people save them, and stores their content', async ({ project }) => {
  const text = 'café €5\r\n'
  const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le')
  const windows = Buffer.from('caf\xe9 \x805\r\n', 'latin1')
  project.write({ 'marked.txt': `\uFEFF${text}`, 'wide.txt': utf16, 'windows.txt': windows })
  project.writeFlow(
    {
      start: `fs.rmSync('marked.txt')`,
      end: 'note([this.a, this.b, this.c, this.d, this.e, this.f, this.raw.toString("hex")])',
    },
    {
      fields: `a = includeFile({ default: 'marked.txt', encoding: 'utf8' }); b = includeFile({ default: 'marked.txt' })
        c = includeFile({ default: 'wide.txt', encoding: 'utf8' }); d = includeFile({ default: 'wide.txt' })
        e = includeFile({ default: 'windows.txt', encoding: 'windows-1252' }); f = includeFile({ required: true })
        raw = includeFile({ default: 'wide.txt', binary: true })`,
    },
  )

  await project.succeeds('run --f wide.txt')
  expect(project.notes()).toEqual([[...Array(6).fill(text), utf16.toString('hex')]])
})

test('includeFile refuses a missing file, a folder, and text in another encoding', async ({ project }) => {
  project.write({ 'windows.txt': Buffer.from('caf\xe9', 'latin1') })
  project.writeFlow({ start: '' }, { fields: `data = includeFile({ encoding: 'utf8' })` })

  expect((await project.refuses('run --data nope.txt')).stderr).toContain('there is no file "nope.txt"')
  expect((await project.refuses('run --data node_modules')).stderr).toContain('cannot read')
  expect((await project.refuses('run --data windows.txt')).stderr).toContain('not utf8 text')
})
