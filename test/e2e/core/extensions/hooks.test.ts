import { expect } from 'vitest'
import { eventually, moduleOf, test } from '../../../project.js'

/** The text of a module whose plugin has this body for its `setup`. */
const pluginOf = (name, setup, extra = '') =>
  moduleOf(`export default definePlugin({ name: '${name}', ${extra}
    setup({ hooks, records, addStore, addExecutor }, options) { ${setup} } })`)

test('hooks come in order, are awaited, and get what they are promised', async ({ project }) => {
  project.writeFlow(
    { start: `console.log('hello'); this.got = [current.gift, process.env.GIFT]` },
    { fields: 'size = parameter({ default: 1 })' },
  )
  const setup = `
    const tap = (name, act) => hooks[name].tap(async (event) => { await sleep(1); note([name, ...await act(event)]) })
    tap('load', ({ file, stored }) => [file.endsWith('flow.ts'), stored?.spy])
    tap('plan', ({ plan }) => { plan.stored.spy = options.word; plan.namespace = 'team'; plan.parameterValues.size = 5; return [] })
    tap('runStart', ({ run }) => [run.pathspec, run.user, run.namespace, run.tags, run.parameters, run.remote])
    tap('launch', ({ task, launch }) => { launch.env.GIFT = 'env'; return [task.stepName, task.attempt] })
    tap('taskStart', ({ task }) => [task.stepName])
    hooks.task.tap(async ({ provide }) => provide('gift', await options.word))
    tap('taskLog', ({ stream, line }) => [stream, line])
    tap('taskEnd', ({ status, willRetry, durationMs }) => [status, willRetry, durationMs > 0])
    tap('runEnd', async ({ status, failures }) => { await records.put('last', status); return [await records.get('last'), failures] })
    tap('readRun', ({ run, stored }) => [run.id, stored.spy])`
  project.write({ 'spy.ts': pluginOf('spy', setup, 'options: z.object({ word: z.string() }),') })

  await project.succeeds('run --with ./spy.ts:word=kept --tag new')
  const isWorkersLoad = ([name, , stored]) => name === 'load' && stored === 'kept'

  expect(project.notes().filter(isWorkersLoad)).not.toEqual([])
  expect(project.notes().filter((each) => !isWorkersLoad(each))).toEqual([
    ['load', true, null],
    ['plan'],
    ['runStart', 'Sample/1', 'ada', 'team', ['new'], { size: 5 }, false],
    ['launch', 'start', 0],
    ['taskStart', 'start'],
    ['taskLog', 'stdout', 'hello'],
    ['taskEnd', 'succeeded', false, true],
    ['launch', 'end', 0],
    ['taskStart', 'end'],
    ['taskEnd', 'succeeded', false, true],
    ['runEnd', 'succeeded', []],
    ['readRun', '1', 'kept'],
  ])
  expect(await project.artifacts('end', 'Sample/1')).toEqual({ size: 5, got: ['kept', 'env'] })
})

test('a decorator switches on its plugin, which answers attemptFailed and merge', async ({ project }) => {
  const prelude = `
    const plugin = definePlugin({ name: 'rescue', before: ['retry', 'absent'], setup({ hooks }) {
      hooks.attemptFailed.tap(() => [].push('an arrow function returns this by accident'))
      hooks.attemptFailed.tap(async ({ task }) => task.attempt === 0 ? { retryAfterMs: 1 } : { recover: task.optionsOf(rescue) })
      hooks.merge.tap(() => 1)
      hooks.merge.tap(({ name, values }) => ({ value: name + values.join('+') }))
    } })
    const rescue = stepDecorator({ name: 'rescue', plugin, options: z.object({ value: z.number() }) })`
  project.writeFlow(
    {
      start: 'this.next(this.left, this.right)',
      '@retry @rescue({ value: 1 }) left': `note(current.retryCount); throw 'down'; this.next(this.join)`,
      right: 'this.value = 2; this.next(this.join)',
      'join(inputs)': 'this.mergeArtifacts(inputs)',
    },
    { prelude },
  )

  expect(await project.result()).toEqual({ value: 'value1+2' })
  expect(project.notes()).toEqual([0, 1])
})

test('a misspelt answer names its plugin, and starts no endless retry', async ({ project }) => {
  project.writeFlow({ start: `throw new Error('own')` })
  project.write({
    'odd.ts': pluginOf('odd', 'hooks.attemptFailed.tap(() => ({ retryAfterMs: undefined, retryAfter: 1 }))'),
  })

  expect((await project.fails('run --with ./odd.ts')).stderr).toMatch(/retryAfterMs.*plugin "odd", in attemptFailed/s)
})

test('a taskEnd follows a launch that throws or is cancelled, and runEnd always comes', async ({ project }) => {
  project.writeFlow({ start: '' })
  const setup = `
    hooks.launch.tap(() => { note('launch'); if (process.env.HANG) return sleep(1e9); throw new Error('no room') })
    hooks.taskEnd.tap(({ status }) => note(status))
    hooks.runEnd.tap(({ status, failures }) => note([status, failures.length]))`
  project.write({ 'gate.ts': pluginOf('gate', setup) })

  expect((await project.fails('run --with ./gate.ts')).stderr).toContain('plugin "gate" failed in launch: no room')

  const { child, ended } = project.start('run --with ./gate.ts', { env: { HANG: '1' } })
  await eventually(() => project.notes().length === 4)
  child.kill('SIGINT')

  expect((await ended).code).toBe(130)
  expect(project.notes()).toEqual(['launch', 'failed', ['failed', 1], 'launch', 'cancelled', ['cancelled', 0]])
})

test('a launch that waits holds no worker and delays no other task', async ({ project }) => {
  project.writeFlow({
    start: 'this.next(this.held, this.free)',
    held: `note('held'); this.next(this.join)`,
    free: `note('free'); fs.writeFileSync('open', ''); this.next(this.join)`,
    'join(inputs)': '',
  })
  project.write({
    'gate.ts': pluginOf('gate', `hooks.launch.tap(({ task }) => task.stepName === 'held' && appears('open'))`),
  })

  await project.succeeds('run --with ./gate.ts --max-workers 1')
  expect(project.notes()).toEqual(['free', 'held'])
})

test.for(['', 'async'])(
  'an observing %s tap that throws is reported, and changes nothing',
  async (prefix, { project }) => {
    const observers = ['runStart', 'taskStart', 'taskLog', 'taskEnd', 'runEnd']
    const setup = observers.map((name) => `hooks.${name}.tap(${prefix} () => { throw new Error('oops') })`).join('\n')
    project.writeFlow({ start: `console.log('hello')` })
    project.write({ 'clumsy.ts': pluginOf('clumsy', setup, `before: ['console'],`) })

    const { stdout, stderr } = await project.succeeds('run --with ./clumsy.ts')

    expect(stdout).toContain('hello')
    for (const name of observers) expect(stderr).toContain(`plugin "clumsy" failed in ${name}: oops`)
  },
)

test.for([
  ['hooks.taskEnded.tap(() => {})', '', /"odd" taps "taskEnded".*Did you mean "taskEnd"/s],
  ['', `before: ['retry'], after: ['catch'],`, /cycle.*odd before retry/],
  [`hooks.plan.tap(() => { throw new Error('not allowed') })`, '', /"odd" failed in plan: not allowed/],
  [`throw new Error('no token')`, '', /"odd" failed in setup: no token/],
])('a plugin with %s%s refuses the run', async ([setup, extra, message], { project }) => {
  project.writeFlow({ start: 'note(1)' })
  project.write({ 'odd.ts': pluginOf('odd', setup, extra) })

  expect((await project.refuses('run --with ./odd.ts')).stderr).toMatch(message)
  expect(project.notes()).toEqual([])
})

test('an added executor makes the attempts that launch sends to it', async ({ project }) => {
  project.writeFlow({ start: `note('worker')`, away: `note('never')` })
  const setup = `
    addExecutor('elsewhere', (run) => ({
      async execute(attempt) {
        await attempt.start()
        await attempt.output('stdout', Buffer.from('from afar\\n'))
        return attempt.task.attempt === 0 ? { error: { kind: 'killed', name: 'Evicted', message: 'gone' } } : {}
      },
      close: () => note('closed ' + run.pathspec),
    }))
    hooks.launch.tap(({ task, launch }) => { if (task.stepName === 'away') launch.executor = 'elsewhere' })`
  project.write({ 'far.ts': pluginOf('far', setup) })

  const { stdout } = await project.succeeds('run --with ./far.ts --with retry')

  expect(stdout.match(/away.*from afar/g)).toHaveLength(2)
  expect(project.notes()).toEqual(['worker', 'closed Sample/1'])
})

test('an added store serves the supervisor and the workers', async ({ project }) => {
  project.writeFlow({
    start: `this.large = 'x'.repeat(100_000)`,
    end: 'this.size = this.large.length; delete this.large',
  })
  const setup = `addStore('shelf', (location) => {
    const at = (key) => location.slice('shelf://'.length) + '/' + key
    const made = (key) => { fs.mkdirSync(at(key).replace(/[^/]*$/, ''), { recursive: true }); return at(key) }
    const get = (key) => (fs.existsSync(at(key)) ? fs.readFileSync(at(key)) : undefined)
    const put = (key, parts) => fs.writeFileSync(made(key), Buffer.concat(parts))

    return {
      location, shared: false, get, getSync: get, put,
      touchSync: (key) => get(key)?.length,
      swap: (key, expected, data) => String(get(key)) === String(expected) && (put(key, [data]), true),
      sync: async () => {},
      delete: (key) => fs.rmSync(at(key), { force: true }),
      list: () => [],
      names: (folder) => (fs.existsSync(at(folder)) ? fs.readdirSync(at(folder)) : []),
      openStream: (key) => ({ append: (data) => fs.appendFileSync(made(key), data), sync: async () => {}, close() {} }),
      readStream: (key, offset, maxBytes) => (get(key) ?? Buffer.alloc(0)).subarray(offset, offset + maxBytes),
    }
  })`
  project.write({ 'shelf.ts': pluginOf('shelf', setup) })

  await project.succeeds(['run', '--with', './shelf.ts', '--store', `shelf://${project.path('kept')}`])

  expect(await project.artifacts('end', 'Sample/1', { env: { TAPFLOW_STORE: 'kept' } })).toEqual({ size: 100_000 })
})
