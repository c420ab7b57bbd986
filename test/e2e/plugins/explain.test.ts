import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'

test('explain lists decorators from the outside in, with their origins, and what lost', async ({ project }) => {
  const prelude = `const careful = flowMutator({ name: 'careful', mutate: (flow) => flow.step('start').add('isolated') })`
  project.writeFlow({ '@retry({ times: 1 }) start': '' }, { prelude, decorators: '@careful' })
  const flags = '--with retry:times=5 --with timeout@start:seconds=2'

  const { stdout } = await project.succeeds(`explain ${flags}`)
  const { steps } = await project.json(`explain ${flags}`)

  expect(stdout.replace(/ +/g, ' ')).toContain(
    [
      ' 1. timeout:seconds=2 from --with timeout@start:seconds=2 (built in)',
      ' 2. isolated from mutator careful (built in)',
      ` 3. retry:times=1 from ${project.placeOf('@retry')} (built in)`,
      ` ✗ retry:times=5 from --with retry:times=5 (built in) does not run: lost to ${project.placeOf('@retry')}`,
    ].join('\n'),
  )
  expect(stdout).toMatch(/Mutators of Sample\n.*careful.*defined in flow\.ts/)
  expect(steps[1]).toMatchObject({ name: 'end', decorators: [{ name: 'retry', options: { times: 5 } }], lost: [] })
})

test('--trace prints each hook call with its plugin and duration, in workers too', async ({ project }) => {
  project.write({
    'slow.ts': moduleOf(`export default definePlugin({ name: 'slow', setup({ hooks }) {
      hooks.runStart.tap(() => sleep(60))
      hooks.task.tap(() => {})
    } })`),
  })
  project.writeFlow({ start: '' })

  const { stderr, stdout } = await project.succeeds('run --with ./slow.ts --trace')

  expect(Number(/trace: runStart +slow +([\d.]+)ms Sample\/1/.exec(stderr)[1])).toBeGreaterThan(50)
  expect(stderr).toMatch(/trace: task +slow .*Sample\/1\/end\/2, attempt 0/)
  expect(stdout).toBe('')
  expect((await project.succeeds('run --with ./slow.ts')).stderr).not.toContain('trace:')
})
