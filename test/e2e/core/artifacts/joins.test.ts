import { expect } from 'vitest'
import { test } from '../../../project.js'

const prelude = `const problem = (act) => { try { act() } catch (error) { return error.message + ' ' + error.hint } }`

function branches(project, { start = '', left = '', right = '', join, fields = '' }) {
  project.writeFlow(
    {
      start: `${start}; this.next(this.left, this.right)`,
      left: `${left}; this.next(this.join)`,
      right: `${right}; this.next(this.join)`,
      'join(inputs)': join,
    },
    { prelude, fields },
  )
}

const saying = (pattern) => expect.stringMatching(pattern)

test('a join starts with parameters only, and an absent name reads undefined', async ({ project }) => {
  branches(project, {
    fields: 'size = parameter({ default: 2 })',
    start: 'this.early = 1',
    join: `note(problem(() => this.early))
      note([this.size, inputs[0].size, typeof this.absent, typeof inputs[0].absent])`,
  })

  expect(await project.result()).toEqual({ size: 2 })
  expect(project.notes()).toEqual([saying(/early.*mergeArtifacts/s), [2, 2, 'undefined', 'undefined']])
  expect(await project.evaluate(`return typeof (await new Client().latestRun('Sample')).data.early`)).toBe('undefined')
})

test('at a join an initialiser is not set, and applies only where no input differs from it', async ({ project }) => {
  branches(project, {
    fields: `changed = 0; untouched = ['a']; dropped = 'initial'`,
    start: 'this.changed = 5; delete this.dropped',
    join: 'note(problem(() => this.changed)); note([this.untouched, this.dropped]); this.mergeArtifacts(inputs)',
  })

  expect(await project.result()).toEqual({ changed: 5, untouched: ['a'], dropped: 'initial' })
  expect(project.notes()).toEqual([saying(/mergeArtifacts/), [['a'], 'initial']])
})

test('mergeArtifacts takes what agrees by value, and leaves what the join has set', async ({ project }) => {
  branches(project, {
    left: `this.same = { a: 1, b: 2 }; this.onlyLeft = 1; this.own = 'left'; this.skipped = 1`,
    right: `this.same = { b: 2, a: 1 }; this.own = 'right'; this.skipped = 2`,
    join: `this.own = 'join'; this.mergeArtifacts(inputs, { exclude: ['skipped'] })`,
  })

  expect(await project.result()).toEqual({ same: { a: 1, b: 2 }, onlyLeft: 1, own: 'join' })
})

test('a conflict lists every name and merges nothing, and misuse is an error', async ({ project }) => {
  branches(project, {
    start: 'this.agreed = 1; this.other = 2; note(problem(() => this.mergeArtifacts([])))',
    left: 'this.x = 1; this.y = [1]',
    right: 'this.x = 2; this.y = [2]',
    join: `note(problem(() => this.mergeArtifacts(inputs)))
      note(problem(() => this.mergeArtifacts(inputs, { include: ['agreed'], exclude: ['x'] })))
      note(problem(() => this.mergeArtifacts(inputs, { include: ['agred'] })))
      this.mergeArtifacts(inputs, { include: ['other'] })`,
  })

  expect(await project.result()).toEqual({ other: 2 })
  expect(project.notes()).toEqual([/not a join/, /for: x, y/, /both include and exclude/, /"agreed"/].map(saying))
})

test('inputs are read-only, and inputs.from finds one by its step', async ({ project }) => {
  branches(project, {
    left: `this.side = 'L'`,
    right: `this.side = 'R'`,
    join: `note([inputs.from(this.right).side, inputs.from(this.left).side, Object.isFrozen(inputs)])
      note(problem(() => inputs.from(this.start)))
      note(problem(() => { inputs[0].side = 'X' }))`,
  })

  await project.succeeds('run')
  expect(project.notes()).toEqual([['R', 'L', true], saying(/no inputs from step "start"/), saying(/read-only/)])
})

test('itemOf gives the item of an inner or outer foreach, and of an input', async ({ project }) => {
  project.writeFlow(
    {
      start: `this.rows = ['a', 'b']; this.next(this.row, { foreach: 'rows' })`,
      row: `this.cells = new Set([1, 2]); this.next(this.cell, { foreach: 'cells' })`,
      cell: `this.label = this.itemOf('rows') + this.itemOf('cells')`,
      'joinCells(inputs)': `this.line = [this.itemOf('rows'), ...inputs.map((each) => [each.label, each.itemOf('cells')])].join()`,
      'joinRows(inputs)': `this.lines = inputs.map((each) => each.itemOf('rows') + ':' + each.line)
        this.outside = problem(() => this.itemOf('rows'))`,
    },
    { prelude },
  )

  expect(await project.result()).toEqual({
    lines: ['a:a,a1,1,a2,2', 'b:b,b1,1,b2,2'],
    outside: saying(/not inside a foreach over "rows"/),
  })
})

test('errors agree where they differ only in where they were made', async ({ project }) => {
  branches(project, {
    left: `this.same = [new RangeError('low')]; this.coded = Object.assign(new Error('no'), { code: 1 })`,
    right: `this.same = [new RangeError('low')]; this.coded = Object.assign(new Error('no'), { code: 2 })`,
    join: `note(problem(() => this.mergeArtifacts(inputs)))
      this.mergeArtifacts(inputs, { exclude: ['coded'] }); note(this.same[0].stack)`,
  })

  await project.succeeds('run')
  expect(project.notes()).toEqual([/for: coded\n/, /RangeError: low\s+at .*left/].map(saying))
})

test("an input's small object is the same one each time that it is read", async ({ project }) => {
  branches(project, { left: 'this.row = { n: 1 }', join: 'this.isSame = inputs[0].row === inputs[0].row' })

  expect(await project.result()).toEqual({ isSame: true })
})
