import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'

const FLOW = moduleOf(`
/**
 * Sorts rows.
 * Twice.
 */
export default class Sample extends FlowSpec {
  batchSize = parameter({ default: 10n, help: 'Rows in a batch' })

  /** Reads the rows. */
  @retry({ times: 1, on: ['a)b'] })
  @step async start() { this.next(this.work, { foreach: 'rows', maxParallel: 2 }) }

  /** Not a step, and no description of one. */
  helper() {}

  @step work() { this.next({ '<b>"again"': this.work }, { condition: 'state', default: this.gather }) }
  @step gather(inputs) { this.next(this.end) }
  @step end() {}
}`)

test('check names a valid flow, runs nothing, and applies --with', async ({ project }) => {
  project.write({ 'flow.ts': FLOW })

  expect((await project.succeeds('check')).stdout).toBe('Sample is valid: 4 steps, 1 parameter.\n')
  expect(await project.json('check')).toEqual({ flowName: 'Sample', valid: true, steps: 4, parameters: 1 })
  expect(project.has('.tapflow')).toBe(false)
  expect((await project.refuses('check --with timeout')).stderr).toContain('seconds')
})

test('show gives doc comments, parameters, decorators and transitions', async ({ project }) => {
  project.write({ 'flow.ts': FLOW })
  const { stdout } = await project.succeeds('show --with isolated@end')

  expect(stdout).toContain('Sample (flow.ts)\n  Sorts rows.\n  Twice.\n')
  expect(stdout).toContain('--batch-size <bigint>  Rows in a batch (default: 10n)')
  expect(stdout).toContain(
    `start (${project.placeOf('async start')})\n  Reads the rows.\n  with retry:times=1,on=["a)b"]\n  → work (each of rows, 2 at a time)\n`,
  )
  expect(stdout).toMatch(/end \(flow.ts:\d+\)\n {2}with isolated/)
  expect(stdout).not.toContain('Not a step')

  const { steps } = await project.json('show')
  expect(steps.map(({ name }) => name)).toEqual(['start', 'work', 'gather', 'end'])
  expect(steps[0].source).toBe(`async start() { this.next(this.work, { foreach: 'rows', maxParallel: 2 }) }`)
  expect(steps[3].source).toBe('end() {}')
})

test('graph draws dot, Mermaid and SVG, and keeps labels as text', async ({ project }) => {
  project.write({ 'flow.ts': FLOW })
  const draw = async (format) => (await project.succeeds(`graph --format ${format}`)).stdout

  expect(await draw('dot')).toContain('"work" -> "work" [label="state = <b>\\"again\\""]')
  expect(await draw('mermaid')).toContain('s1 -->|"otherwise"| s2\n  s2 --> s3')

  const svg = await draw('svg')
  expect(svg.match(/class="step"/g)).toHaveLength(4)
  expect(svg.match(/class="edge"/g)).toHaveLength(4)
  expect(svg).not.toMatch(/<b>|NaN/)

  expect((await project.json('graph')).edges).toContainEqual({ from: 'gather', to: 'end' })
  expect((await project.refuses('graph --format png')).stderr).toContain('dot, mermaid, svg')
})
