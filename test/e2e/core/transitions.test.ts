import { describe, expect } from 'vitest'
import { test } from '../../project.js'

const RESCUE = '--with retry:times=2 --with catch'

/** A foreach over `list`, whose join collects the items in `seen`. */
const over = (list, { work = '', options = '' } = {}) => ({
  start: `note('start'); this.label = 'split'; this.items = ${list}; this.next(this.work, { foreach: 'items', ${options} })`,
  work: `this.item = this.itemOf('items'); ${work}`,
  'gather(inputs)': 'this.seen = inputs.map((input) => input.item)',
})

describe('a foreach', () => {
  test.for([
    ['a Set', 'new Set([3, 1, 3])', [3, 1]],
    ['a Map', 'new Map([["a", 1]])', [['a', 1]]],
    ['a typed array', 'new Uint8Array([7, 8])', [7, 8]],
    ['a generator', '(function* () { yield 1; yield null; yield "" })()', [1, null, '']],
    ['an iterator', 'new Map([["a", 1], ["b", 2]]).keys()', ['a', 'b']],
    ['an iterable object', '{ *[Symbol.iterator]() { yield 4 } }', [4]],
    ['an iterable instance', 'new URLSearchParams("a=1")', [['a', '1']]],
  ])('takes %s', async ([, list, seen], { project }) => {
    project.writeFlow(over(list))

    expect((await project.result()).seen).toEqual(seen)
  })

  test.for([
    ['"abc"', /Split the text/],
    ['5', /which is 5/],
    ['{ a: 1 }', /another iterable/],
    ['undefined', /not set/],
  ])('over %s fails at its line', async ([list, message], { project }) => {
    project.writeFlow(over(list))

    const { stderr } = await project.fails('run')

    expect(stderr).toMatch(message)
    expect(stderr).toContain(project.placeOf('foreach:'))
  })

  test('over nothing runs its join once, which merges from the step that split', async ({ project }) => {
    project.writeFlow({
      ...over('[]', { work: 'note("work")' }),
      'gather(inputs)': 'note(inputs.length); this.mergeArtifacts(inputs)',
    })

    expect(await project.result()).toEqual({ label: 'split', items: [] })
    expect(project.notes()).toEqual(['start', 0])
  })

  test('starts its shards in item order, and no more at once than maxParallel', async ({ project }) => {
    const work = 'note("in " + this.item); await sleep(30); note("out " + this.item)'
    project.writeFlow(over('[3, 1, 2]', { work, options: 'maxParallel: this.items.length - 2' }))

    await project.succeeds('run')

    expect(project.notes()).toEqual(['start', 'in 3', 'out 3', 'in 1', 'out 1', 'in 2', 'out 2'])
  })

  test('may be as wide as --max-splits, and past it is neither retried nor caught', async ({ project }) => {
    project.writeFlow(over('[1, 2, 3]', { work: 'note("work")' }))

    expect((await project.fails(`run --max-splits 2 ${RESCUE}`)).stderr).toMatch(/more than 2 items.*--max-splits/)
    expect(project.notes()).toEqual(['start'])
    expect((await project.result('--max-splits 3')).seen).toEqual([1, 2, 3])
  })

  test('over an endless iterator stops at the default limit', async ({ project }) => {
    project.writeFlow(over('(function* () { for (;;) yield 1 })()'))

    expect((await project.fails(`run ${RESCUE}`)).stderr).toMatch(/more than 100,?000 items/)
    expect(project.notes()).toEqual(['start'])
  })
})

test('a join gets its inputs in the order of the items and branches, never of finishing', async ({ project }) => {
  project.writeFlow({
    start: 'this.next(this.slow, this.fan)',
    slow: 'await appears("gathered"); this.value = "slow"; this.next(this.both)',
    fan: 'this.items = [0, 1]; this.next(this.work, { foreach: "items" })',
    work: 'if (current.index === 0) await appears("second"); this.value = current.input',
    mark: 'fs.writeFileSync("second", "")',
    'gather(inputs)': 'this.value = inputs.map((input) => input.value); fs.writeFileSync("gathered", "")',
    'both(inputs)': 'this.values = inputs.map((input) => input.value)',
  })

  expect((await project.result()).values).toEqual(['slow', [0, 1]])
})

test('transitions nest in each other', async ({ project }) => {
  const collect = 'this.value = inputs.map((input) => input.value)'
  project.writeFlow({
    start: 'this.rows = [0, 2]; this.next(this.row, { foreach: "rows" })',
    row: 'this.next(this.team, this.count)',
    team: 'this.next(this.member, { numParallel: 2 })',
    member: 'this.cells = ["a", "b"].slice(0, this.itemOf("rows")); this.next(this.cell, { foreach: "cells" })',
    cell: 'this.value = this.itemOf("cells") + this.itemOf("rows") + current.parallel.index',
    'cellsDone(inputs)': collect,
    'teamDone(inputs)': `${collect}; this.next(this.rowDone)`,
    count: `this.value = (this.value ?? 0) + 1; this.more = this.value <= current.input
      this.next({ true: this.count, false: this.rowDone }, { condition: 'more' })`,
    'rowDone(inputs)': collect,
    'end(inputs)': collect,
  })

  expect(JSON.stringify((await project.result()).value)).toBe('[[[[],[]],1],[[["a20","b20"],["a21","b21"]],3]]')
})

test('a gang runs together, and one larger than --max-workers is neither retried nor caught', async ({ project }) => {
  project.writeFlow({
    start: 'note("start"); this.size = 3; this.next(this.member, { numParallel: this.size })',
    member: `this.place = current.parallel; fs.writeFileSync('here' + this.place.index, '')
      for (const index of [0, 1, 2]) await appears('here' + index)`,
    'gather(inputs)': 'this.places = inputs.map((input) => input.place)',
  })

  expect((await project.fails(`run --max-workers 2 ${RESCUE}`)).stderr).toMatch(/gang of 3.*--max-workers 2/)
  expect(project.notes()).toEqual(['start'])
  expect((await project.result('--max-workers 3')).places).toEqual([0, 1, 2].map((index) => ({ index, count: 3 })))
})

describe('a switch', () => {
  test('compares as text, and takes the default for any other value', async ({ project }) => {
    project.writeFlow({
      start: `this.items = [true, 2, '2', 2n, null, 'other', 'toString', '__proto__', undefined, Object.create(null)]
        this.next(this.pick, { foreach: 'items' })`,
      pick: `this.value = current.input
        this.next({ true: this.hit, 2: this.hit, null: this.hit }, { condition: 'value', default: this.gather })`,
      hit: 'this.isHit = true',
      'gather(inputs)': 'this.hits = inputs.map((input) => (input.isHit ? "x" : "-")).join("")',
    })

    expect((await project.result()).hits).toBe('xxxxx-----')
  })

  test('with no case and no default fails, naming the value and the cases', async ({ project }) => {
    project.writeFlow({
      start: 'this.size = "huge"; this.next({ big: this.end, small: this.end }, { condition: "size" })',
    })

    expect((await project.fails('run')).stderr).toMatch(/huge.*big, small/s)
  })

  test('may loop for --max-splits turns, and past them is neither retried nor caught', async ({ project }) => {
    project.writeFlow({
      start: `this.turn = (this.turn ?? 0) + 1; note(this.turn); this.more = this.turn < 3
        this.next({ true: this.start, false: this.end }, { condition: 'more' })`,
    })

    expect((await project.fails(`run --max-splits 2 ${RESCUE}`)).stderr).toMatch(/2 turns.*--max-splits/)
    expect(project.notes()).toEqual([1, 2])
    expect((await project.result('--max-splits 3')).turn).toBe(3)
  })
})

describe.for([
  ['is skipped', '@cut ', 'before(ctx) { ctx.skip() }', 'note("body")'],
  ['is replaced', '@cut ', 'replace: () => () => {}', 'note("body")'],
  ['is recovered', '@cut ', 'onFailure(ctx) { ctx.recover() }', 'if (current.runId) throw new Error("no")'],
  ['is caught', '@catchError() ', '', 'if (current.runId) throw new Error("no")'],
  ['returns early', '', '', 'if (current.runId) return'],
])('a step that %s', ([, cut, phases, body]) => {
  const prelude = `const cut = stepDecorator({ name: 'cut', ${phases} })`

  test('goes where the graph says, with a missing list as empty', async ({ project }) => {
    const steps = {
      [`${cut}start`]: body,
      [`${cut}fork`]: `${body}; this.next(this.fan, this.team)`,
      [`${cut}fan`]: `${body}; this.items = [1]; this.next(this.work, { foreach: 'items' })`,
      work: '',
      'gather(inputs)': 'this.count = inputs.length; this.next(this.both)',
      [`${cut}team`]: `${body}; this.next(this.member, { numParallel: 2 })`,
      member: '',
      'meet(inputs)': 'this.count = inputs.length',
      'both(inputs)': 'this.counts = inputs.map((input) => input.count)',
    }
    project.writeFlow(steps, { prelude })

    expect((await project.result()).counts).toEqual([0, 2])
    expect(project.notes()).toEqual([])
  })

  test('never spins on an inherited condition: it takes the default, or fails', async ({ project }) => {
    const loop = (otherwise) => ({
      start: 'this.way = "again"',
      [`${cut}turn`]: `${body}; this.next({ again: this.turn, done: this.end }, { condition: 'way', ${otherwise} })`,
    })

    project.writeFlow({ ...loop('default: this.other'), other: 'this.took = "default"' }, { prelude })
    expect((await project.result()).took).toBe('default')

    project.writeFlow(loop(''), { prelude })
    expect((await project.fails('run')).stderr).toContain('did not set its condition "way"')
  })
})

test('a step that did not finish follows a condition set in its task, and no inherited one', async ({ project }) => {
  const cases = '{ a: this.a }, { condition: "way", default: this.gather }'
  const steps = {
    start: 'this.way = "a"; this.items = [true, false]; this.next(this.pick, { foreach: "items" })',
    '@forgive pick': `if (current.input) this.way = 'a'; if (current.runId) throw new Error('no'); this.next(${cases})`,
    a: 'this.took = "a"',
    'gather(inputs)': 'this.ways = inputs.map((input) => input.took ?? "default")',
  }
  project.writeFlow(steps, {
    prelude: 'const forgive = stepDecorator({ name: "forgive", onFailure: (c) => c.recover() })',
  })

  expect((await project.result()).ways).toEqual(['a', 'default'])
})
