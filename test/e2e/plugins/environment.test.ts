import { expect } from 'vitest'
import { test } from '../../project.js'

test('variables reach the step and its children as text, and no other step', async ({ project }) => {
  const vars = { MODE: 'a $b "c"', SIZE: 3, TZ: 'Asia/Tokyo' }
  project.writeFlow(
    {
      [`@environment(${JSON.stringify({ vars })}) start`]: `
        note([process.env.SIZE, execFileSync('printenv', ['MODE'], { encoding: 'utf8' }), new Date(0).getHours()])`,
      end: 'note([process.env.SIZE, process.env.MODE, new Date(0).getHours()])',
    },
    { prelude: `import { execFileSync } from 'node:child_process'` },
  )

  await project.succeeds('run', { env: { MODE: 'outer', TZ: 'UTC' } })

  expect(project.notes()).toEqual([
    ['3', 'a $b "c"\n', 9],
    [null, 'outer', 0],
  ])
})

test('a variable that Node reads only as it starts takes effect, for that step alone', async ({ project }) => {
  project.writeFlow({ start: 'note(process.noDeprecation)', end: 'note(process.noDeprecation)' })

  await project.succeeds(['run', '--with', 'environment@start:vars={"NODE_OPTIONS":"--no-deprecation"}'])

  expect(project.notes()).toEqual([true, null])
})

test('a name that no variable can have is refused', async ({ project }) => {
  project.writeFlow({ '@environment({ vars: { "A=B": "c" } }) start': '' })

  expect((await project.refuses('run')).stderr).toContain('A=B')
})
