// A stranger's driver, behind --on.
import { expect } from 'vitest'
import { moduleOf, test } from '../../project.js'

const driver = () =>
  moduleOf(`export default definePlugin({ name: 'relay', setup({ engine, addDriver }) {
    addDriver('relay', { start(plan, options, flags) {
      note([plan.flowName, options.maxWorkers, options.reuse?.runId, flags.on])
      return engine.start(plan, options)
    } })
  } })`)

test("run and resume offer a plugin's driver, and the line to resume names it", async ({ project }) => {
  project.write({ 'relay.ts': driver(), 'tapflow.toml': 'plugins = ["./relay.ts"]' })
  project.writeFlow({ start: `if (process.env.FAIL) throw new Error('no')` })

  const { stderr } = await project.fails('run --on relay --max-workers 3', { env: { FAIL: '1' } })
  await project.succeeds('resume --on relay')
  await project.succeeds('run --on local')

  expect(stderr).toMatch(/flow resume .* --on relay/)
  expect(project.notes()).toEqual([
    ['Sample', 3, null, 'relay'],
    ['Sample', null, '1', 'relay'],
  ])
  expect((await project.succeeds('resume --help')).stdout).toMatch(/local,\s+temporal,\s+relay/)
})

test('--with may bring the driver, and an unknown one is refused with the nearest name', async ({ project }) => {
  project.write({ 'relay.ts': driver() })
  project.writeFlow({ start: '' })

  const { stderr } = await project.refuses('run --with ./relay.ts --on rely')
  await project.succeeds('run --with ./relay.ts --on relay')

  expect(stderr).toMatch(/unknown-driver.*"rely".*Did you mean "relay"/s)
  expect(await project.json('runs')).toHaveLength(1)
  expect(project.notes()).toHaveLength(1)
})
