import { describe, expect } from 'vitest'
import { eventually, flowOf, test } from '../../../project.js'

const SHARDS = {
  start: `this.items = [1, 2, 3]; process.stdout.write('no line end'); this.next(this.work, { foreach: 'items' })`,
  '@retry({ times: 1 }) work': `
    console.log('item', current.input, 'try', current.retryCount)
    console.error('warning', current.input)
    if (current.input === 2) throw new RangeError('bad item, try ' + current.retryCount)`,
  'gather(inputs)': '',
}

describe('flow runs', () => {
  test('lists every flow newest first, and filters by flow, status, tag, count and namespace', async ({ project }) => {
    const listed = async (flags) => (await project.json(`runs ${flags}`)).map(({ pathspec }) => pathspec)
    project.writeFlow({ start: `if (process.env.FAIL) throw new Error('no')` })
    project.write({ 'other.ts': flowOf({ start: '' }, { name: 'Other' }) })

    await project.succeeds('run --tag a --tag b')
    await project.succeeds('run other.ts --tag a')
    await project.fails('run', { env: { FAIL: '1' } })
    await project.succeeds('run', { env: { TAPFLOW_USER: 'bo' } })

    expect(await listed('')).toEqual(['Sample/2', 'Other/1', 'Sample/1'])
    expect(await listed('Sample')).toEqual(['Sample/2', 'Sample/1'])
    expect(await listed('--status succeeded --limit 1')).toEqual(['Other/1'])
    expect(await listed('--tag a --tag b')).toEqual(['Sample/1'])
    expect(await listed('--namespace user:bo')).toEqual(['Sample/3'])
    expect((await project.succeeds('runs --all-namespaces')).stdout).toMatch(/^Sample\/3 +succeeded .* user:bo$/m)
    expect((await project.succeeds('runs Sampel')).stderr).toContain('Did you mean "Sample"?')
    expect(await project.json('status Sample')).toMatchObject({ id: '2', status: 'failed', tags: [] })
    expect(await project.json('status Sample --all-namespaces')).toMatchObject({ id: '3' })
  })

  test('reads an absent store as empty, and does not make it', async ({ project }) => {
    expect(await project.json('runs')).toEqual([])
    expect((await project.refuses('status Sample')).stderr).toContain('Nothing has run here yet')
    expect(project.has('.tapflow')).toBe(false)
  })

  test('refuses bad flags by name', async ({ project }) => {
    expect((await project.refuses('runs --status faild')).stderr).toContain('Did you mean "failed"?')
    expect((await project.refuses('runs --limit 5x')).stderr).toContain('--limit cannot be "5x"')
    expect((await project.refuses('runs --namespace a --all-namespaces')).stderr).toContain('cannot be used with')
  })
})

describe('flow status', () => {
  test('shows a run by step with its failures, and a step or task with its attempts', async ({ project }) => {
    project.writeFlow(SHARDS)
    await project.fails('run --keep-going --store elsewhere')

    const { stdout } = await project.succeeds('status Sample --store elsewhere')
    expect(stdout).toMatch(/^work +failed .*2 succeeded, 1 failed, 1 retried$/m)
    expect(stdout).toMatch(/^end +not run$/m)
    expect(stdout).toContain('RangeError: bad item, try 1')
    expect(stdout).toContain(project.placeOf('RangeError'))

    const { steps, failures } = await project.json('status Sample/1 --store elsewhere')
    expect(steps[1]).toEqual({
      name: 'work',
      status: 'failed',
      total: 3,
      reused: 0,
      counts: { succeeded: 2, failed: 1 },
    })
    expect(failures).toMatchObject([{ index: 1, attempts: 2, error: { name: 'RangeError' } }])

    const task = await project.succeeds(`status ${failures[0].pathspec} --store elsewhere`)
    expect(task.stdout).toMatch(/attempt 0: failed.*try 0.*attempt 1: failed.*try 1/s)
    expect((await project.json('status Sample/1/work --store elsewhere')).tasks).toHaveLength(3)
    expect((await project.refuses('status Sample/1/wrok --store elsewhere')).stderr).toContain('Did you mean "work"?')
  })
})

describe('flow logs', () => {
  test('keeps streams, marks attempts, and prefixes lines where there are several tasks', async ({ project }) => {
    project.writeFlow(SHARDS)
    await project.fails('run --keep-going')

    const run = await project.succeeds('logs Sample')
    expect(run.stdout).toMatch(/^\[1\/start\/1\] no line end\n/)
    expect(run.stdout.match(/^\[1\/work\/\d\] item \d try \d$/gm)).toHaveLength(4)
    expect(run.stderr).toContain('[1/work/4] warning 3\n')

    const task = await project.succeeds('logs Sample/1/work/3')
    expect(task.stdout).toBe('item 2 try 0\nitem 2 try 1\n')
    expect(task.stderr).toMatch(
      /^--- .*attempt 0 \(failed\) ---\nwarning 2\n.*try 0\n--- .*attempt 1 .*\nwarning 2\n.*try 1\n$/,
    )

    expect((await project.succeeds('logs Sample/1/start')).output).toBe('no line end')
    expect((await project.succeeds('logs Sample/1/work --attempt 1')).stdout).toBe('[1/work/3] item 2 try 1\n')
    expect((await project.refuses('logs Sample --attempt 2')).stderr).toContain('the last is 1')
    expect(await project.json('logs Sample/1/work/2')).toContainEqual(
      expect.objectContaining({ pathspec: 'Sample/1/work/2', attempt: 0, stream: 'stderr', line: 'warning 1' }),
    )
  })

  test('gives whole lines of tasks that printed at once, while the run goes on', async ({ project }) => {
    project.writeFlow({
      start: 'this.next(this.left, this.right)',
      left: `
        fs.writeSync(1, Buffer.from('grün').subarray(0, 3)); fs.writeFileSync('half', ''); await appears('other')
        fs.writeSync(1, Buffer.from('grün\\n').subarray(3)); this.next(this.join)`,
      right: `await appears('half'); console.log('blau'); await appears('seen'); fs.writeFileSync('other', '')`,
      'join(inputs)': '',
    })

    const running = project.start('run')
    await eventually(() => running.seen.stdout.includes('blau'))
    await eventually(async () => (await project.succeeds('logs Sample')).stdout.includes('[1/right/3] blau\n'))
    project.write({ seen: '' })
    await running.ended

    expect((await project.succeeds('logs Sample')).stdout).toBe('[1/right/3] blau\n[1/left/2] grün\n')
  })

  test('passes a long log on whole, and stops quietly when its reader goes', async ({ project }) => {
    project.writeFlow({ start: `console.log('é'.repeat(1_500_000)); console.log('last')` })
    await project.succeeds('run --quiet')

    const { stdout } = await project.succeeds('logs Sample/1/start')
    expect(stdout === `${'é'.repeat(1_500_000)}\nlast\n`).toBe(true)

    const { child, ended } = project.start('logs Sample')
    child.stdout.once('data', () => child.stdout.destroy())
    expect(await ended).toMatchObject({ code: 0, stderr: '' })
  })
})

describe('flow dump', () => {
  test('shows every kind of artifact, with the flow file gone', async ({ project }) => {
    const start = `
      this.plain = JSON.parse('{"__proto__": {"a": [1, null, "x"]}}')
      this.map = new Map([[1, new Set([2n ** 70n])]])
      this.when = new Date(0)
      this.bytes = Buffer.from('hi')
      this.floats = new Float64Array([1.5, NaN])
      this.problem = Object.assign(new TypeError('no', { cause: 7 }), { code: 'E_NO' })
      this.nothing = undefined
      this.ring = { list: [] }; this.ring.list.push(this.ring)
      this.price = new Money(250)`
    const prelude = `
      class Money { constructor(public cents: number) {} }
      serializable(Money, { encode: (money) => money.cents + 'c', decode: (text) => new Money(parseInt(text)) })`

    project.writeFlow({ start }, { prelude })
    await project.succeeds('run')
    project.write({ 'flow.ts': 'not a program (' })

    const dump = await project.json('dump Sample')
    const { plain, ...rest } = dump['Sample/1/end/2']
    expect(Object.keys(dump)).toEqual(['Sample/1/start/1', 'Sample/1/end/2'])
    expect(JSON.stringify(plain)).toBe('{"__proto__":{"a":[1,null,"x"]}}')
    expect(rest).toEqual({
      map: { $type: 'Map', entries: [[1, { $type: 'Set', values: [{ $type: 'BigInt', value: String(2n ** 70n) }] }]] },
      when: '1970-01-01T00:00:00.000Z',
      bytes: { $type: 'Buffer', base64: 'aGk=' },
      floats: { $type: 'Float64Array', values: [1.5, { $type: 'Number', value: 'NaN' }] },
      problem: { $type: 'Error', name: 'TypeError', message: 'no', code: 'E_NO', cause: 7, stack: expect.any(String) },
      nothing: { $type: 'undefined' },
      ring: { list: [{ $type: 'Circular', up: 2 }] },
      price: '250c',
    })

    const { stdout } = await project.succeeds('dump Sample/latest/end')
    expect(stdout).toContain("  price = '250c'\n")
    expect(stdout).toContain('  map = Map(1) {')
  })
})

test.for(['runs', 'status', 'logs', 'dump'])('flow %s --help has an example', async (command, { project }) => {
  const { stdout } = await project.succeeds([command, '--help'])

  expect(stdout).toContain(`Examples:\n  flow ${command}`)
  expect(stdout).toContain('--all-namespaces')
})
