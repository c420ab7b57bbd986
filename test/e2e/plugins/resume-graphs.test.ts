import fc from 'fast-check'
import { expect } from 'vitest'
import type { GraphStep, Transition } from '../../../core/graph/graph.js'
import { matchTasks, stepsFrom } from '../../../core/scheduling/reuse.js'
import { flowOf, test } from '../../project.js'
import { flatten, type RandomGraph, randomGraph } from '../../unit/core/random-graph.js'

/** Each task's key is a hash of its whole path. Its choices follow from that key, and so does the flow's result. */
function flowFor({ blocks, steps }: RandomGraph) {
  const kinds = new Map(flatten(blocks).map((block) => [block.name, block]))

  const onward = ({ name, next }: GraphStep) => {
    if (next.kind === 'end') return ''
    if (next.kind === 'linear') return `this.next(this.${next.target})`
    if (next.kind === 'branch') return `this.next(${next.targets.map((target) => `this.${target}`)})`
    if (next.kind === 'gang') return `this.next(this.${next.target}, { numParallel: 2 })`

    if (next.kind === 'foreach') {
      return `this.items = [1, 2, 3].slice(luck % 4)
        this.next(this.${next.target}, { foreach: 'items', maxParallel: ${next.maxParallel ?? 9} })`
    }

    const { loops, arms } = kinds.get(name)
    return `this.way = ${loops} && luck < 128 ? 'again' : String(luck % ${arms.length})
      this.next({ ${next.cases.map(([value, target]) => `'${value}': this.${target}`)} }, { condition: 'way' })`
  }

  const bodies = steps.map((step) => [
    step.isJoin ? `${step.name}(inputs)` : step.name,
    `const before = ${step.isJoin ? 'inputs.map((input) => input.key)' : 'this.key'}
    const place = [current.foreachStack.map(({ index }) => index), current.parallel?.index]
    this.key = createHash('sha1').update(JSON.stringify([before, '${step.name}', place])).digest('hex')
    const luck = Number.parseInt(this.key.slice(0, 2), 16)
    if (this.key === process.env.FAIL) throw new Error('chosen')
    note(this.key)
    ${onward(step)}`,
  ])

  return flowOf(Object.fromEntries(bodies), { prelude: `import { createHash } from 'node:crypto'` })
}

test('a random graph that fails at a random task resumes to the same result, with no task run twice', async ({
  project,
}) => {
  const notesOf = async (action: () => Promise<unknown>) => {
    project.write({ 'notes.jsonl': '' })
    await action()
    return project.notes()
  }

  const graphs = randomGraph(3).filter(({ steps }) => steps.length >= 8 && steps.length <= 30)
  const property = fc.asyncProperty(graphs, fc.nat(), fc.boolean(), async (graph, pick, keepGoing) => {
    project.write({ 'flow.ts': flowFor(graph) })
    const unbroken = await notesOf(() => project.succeeds('run'))
    const FAIL = unbroken.toSorted()[pick % unbroken.length]

    const resumed = await notesOf(async () => {
      await project.fails(keepGoing ? 'run --keep-going' : 'run', { env: { FAIL } })
      await project.succeeds('resume')
    })

    expect(resumed.toSorted()).toEqual(unbroken.toSorted())
    expect(await project.artifacts()).toMatchObject({ key: unbroken.at(-1) })
  })

  await fc.assert(property, { seed: 5, numRuns: 6, endOnFailure: true })
})

test('a split or switch is reused only while its choice still holds', () => {
  const isReused = (was: Transition, now: Transition, next = {}) => {
    const graph = (transition: Transition) => [{ name: 'start', isJoin: false, next: transition }]
    const record = { type: 'task' as const, task: 1, step: 'start', parents: [], at: 0 }
    const [match] = matchTasks([{ record, result: { next } }], graph(was), graph(now), new Set()).values()

    return match.next !== undefined
  }

  const each: Transition = { kind: 'foreach', target: 'a', list: 'items' }
  expect(isReused(each, { ...each, target: 'b', maxParallel: 2 })).toBe(true)
  expect(isReused(each, { ...each, list: 'others' })).toBe(false)
  expect(isReused({ kind: 'linear', target: 'a' }, each)).toBe(false)

  const choose = (cases: object): Transition => ({ kind: 'switch', condition: 'way', cases: Object.entries(cases) })
  expect(isReused(choose({ x: 'a', y: 'b' }), choose({ x: 'a', y: 'c' }), { target: 'a' })).toBe(true)
  expect(isReused(choose({ x: 'a', y: 'b' }), choose({ x: 'b', y: 'a' }), { target: 'a' })).toBe(false)
})

test('the steps after a step include each arm of a switch', () => {
  const step = (name: string, next: Transition) => ({ name, isJoin: false, next })
  const steps = [
    step('start', { kind: 'linear', target: 'loop' }),
    step('loop', { kind: 'switch', condition: 'way', cases: [['again', 'loop']], default: 'end' }),
    step('end', { kind: 'end' }),
  ]

  expect([...stepsFrom(steps, 'loop')]).toEqual(['loop', 'end'])
})
