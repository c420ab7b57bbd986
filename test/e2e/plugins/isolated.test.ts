import { expect } from 'vitest'
import { test } from '../../project.js'

test('an isolated step shares its process with no task before or after it', async ({ project }) => {
  project.writeFlow({
    start: `note(process.pid); this.items = [1, 2]; this.next(this.work, { foreach: 'items' })`,
    '@isolated work': 'note(process.pid)',
    'gather(inputs)': '',
    end: 'note(process.pid)',
  })

  await project.succeeds('run --max-workers 1')

  const pids = project.notes()
  expect(pids).toHaveLength(4)
  for (const pid of pids.slice(1, 3)) expect(pids.filter((each) => each === pid)).toHaveLength(1)
})

test("an isolated step's module loads with the step's environment, in the first task too", async ({ project }) => {
  const head = `@isolated @environment({ vars: { PACE: 'fast' } })`
  project.writeFlow(
    { [`${head} start`]: 'note(mode)', plain: 'note(mode)', [`${head} end`]: 'note(mode)' },
    { prelude: 'const mode = process.env.PACE' },
  )

  await project.succeeds('run')

  expect(project.notes()).toEqual(['fast', null, 'fast'])
})
