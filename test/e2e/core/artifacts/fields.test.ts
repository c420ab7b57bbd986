import { expect } from 'vitest'
import { test } from '../../../project.js'

test('every field is an artifact, but for #private ones, scratch names, getters and helpers', async ({ project }) => {
  project.writeFlow(
    {
      start: `note('total' in this); this.total = this.twice(this.#secret++); this._scratch = () => 1; this.half = 5`,
      end: 'note([this.#secret, this._scratch ?? null, this.half, this.twice(4), Object.hasOwn(this, "never")])',
    },
    {
      fields: `total!: number; never!: string; #secret = 3; twice = (n) => n * 2
        get half() { return this.whole / 2 }
        set half(value) { this.whole = value * 2 }`,
    },
  )

  expect(await project.result()).toEqual({ total: 6, whole: 10 })
  expect(project.notes()).toEqual([false, [3, null, 5, 8, false]])
})

test('an initialiser holds until a step stores a value; push is stored; delete removes', async ({ project }) => {
  project.writeFlow(
    {
      start: 'this.list.push(1); this.count += 1; note(this.id)',
      middle: 'this.list.push(2); delete this.gone',
      end: `note(this.id); note('gone' in this)`,
    },
    { fields: `list = []; count = 10; gone = 'here'; id = Math.random()` },
  )

  const result = await project.result()
  expect(result).toEqual({ list: [1, 2], count: 11, id: expect.any(Number) })
  expect(project.notes()).toEqual([result.id, result.id, false])
})

test('rich values reach the next step as they were', async ({ project }) => {
  project.writeFlow(
    {
      start: 'Object.assign(this, make())',
      end: `for (const [name, value] of Object.entries(make())) assert.deepStrictEqual(this[name], value)
        note([this.error.name, this.error.code, 'nothing' in this, this.cycle.self === this.cycle])`,
    },
    {
      prelude: `import assert from 'node:assert'
        function make() {
          const cycle = {}
          cycle.self = cycle
          return {
            cycle, plain: JSON.parse('{"__proto__":[1]}'), map: new Map([[1, new Set('ab')]]), date: new Date(5),
            pattern: /a/gi, big: 2n ** 80n, buffer: Buffer.alloc(5000, 7), floats: new Float32Array([1.5]),
            error: Object.assign(new TypeError('no'), { code: 'E_NO' }), nothing: undefined, nan: NaN, lone: '\\ud800',
          }
        }`,
    },
  )

  await project.succeeds('run')
  expect(project.notes()).toEqual([['TypeError', 'E_NO', true, true]])
})

test('a value that cannot be stored fails the task, with its path and the fix', async ({ project }) => {
  project.writeFlow({ start: 'this.model = { layers: [0, 1, { fn: new Layer() }] }' }, { prelude: 'class Layer {}' })

  const { stderr } = await project.fails('run')
  expect(stderr).toContain('model.layers[2].fn')
  expect(stderr).toContain('serializable(Layer)')
})

test('a failed attempt stores nothing, and retry and catch see a failure to store', async ({ project }) => {
  project.writeFlow({
    start: 'this.list = [0]',
    '@retry({ times: 1 }) @catchError({ var: "problem" }) work':
      'note(this.list); this.list.push(1); this.extra = 1; this.fn = () => 1',
  })

  expect(await project.result()).toEqual({
    list: [0],
    problem: expect.objectContaining({ message: expect.stringContaining('fn is a function') }),
  })
  expect(project.notes()).toEqual([[0], [0]])
})

test('tasks of one worker never share a value', async ({ project }) => {
  project.writeFlow(
    {
      start: `this.bytes = Buffer.alloc(5000); this.deep = { floats: new Float64Array(500) }
        this.items = Array(3).fill({ hits: 0 }); this.next(this.work, { foreach: 'items' })`,
      work: 'note([++this.bytes[0], ++this.deep.floats[0], this.list.push(1), ++current.input.hits, ++this.blob[0]])',
      'gather(inputs)': '',
    },
    { fields: 'list = []; blob = parameter({ default: Buffer.alloc(1) })' },
  )

  await project.succeeds('run --max-workers 1')
  expect(project.notes()).toEqual(Array(3).fill([1, 1, 1, 1, 1]))
})

test('serializable instances come back with their class, and dump shows their data', async ({ project }) => {
  project.writeFlow(
    {
      start: 'this.point = Point.origin(); this.purse = [new Money(250)]',
      end: 'note([this.point instanceof Point, this.point.sum(), this.purse[0].cents])',
    },
    {
      prelude: `class Point { x = 1; y = 2; sum() { return this.x + this.y }; static origin() { return new Point() } }
        class Money { #cents; constructor(cents) { this.#cents = cents }; get cents() { return this.#cents } }
        serializable(Point)
        serializable(Money, { name: 'cash', encode: (money) => money.cents, decode: (cents) => new Money(cents) })`,
    },
  )

  expect(await project.result()).toEqual({ point: { x: 1, y: 2 }, purse: [250] })
  expect(project.notes()).toEqual([[true, 3, 250]])
})

test('a field made with defineProperty is stored, unless it is hidden', async ({ project }) => {
  project.writeFlow({
    start: `Object.defineProperty(this, 'shown', { value: 1, enumerable: true })
      Object.defineProperty(this, 'hidden', { value: 2 })`,
  })

  expect(await project.result()).toEqual({ shown: 1 })
})

test('one failure names the bad values of every field', async ({ project }) => {
  project.writeFlow({ start: 'this.a = [() => 1, Promise.resolve()]; this.fine = 1; this.b = { seen: new WeakSet() }' })

  expect((await project.fails('run')).stderr).toMatch(/3 values.*a\[0\] is.*a\[1\] is.*b\.seen is/s)
})

test('an artifact that is only read keeps its hash, and one whose keys are reordered does not', async ({ project }) => {
  project.writeFlow(
    {
      start: `const rows = (length) => Array.from({ length }, (_, i) => ({ id: BigInt(i), at: new Date(i), half: i / 2 }))
        Object.assign(this, { few: rows(2), many: rows(300), box: new Box(rows(300)), order: { a: 1n, b: 2 } })`,
      end: 'Object.assign(this, { ...this }); delete this.order.a; this.order.a = 1n',
    },
    { prelude: 'class Box { constructor(rows) { this.rows = rows } }\nserializable(Box)' },
  )
  await project.succeeds('run')

  const changed = await project.evaluate(`const [start, end] = await (await new Client().latestRun('Sample')).tasks()
    return end.artifacts.filter(({ hash }) => !start.artifacts.some((each) => each.hash === hash)).map(({ name }) => name)`)
  expect(changed).toEqual(['order'])
})
