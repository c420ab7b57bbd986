import { expect } from 'vitest'
import { test } from '../../project.js'

test('a module variable that passes from step to step is refused, from the cache too', async ({ project }) => {
  project.writeFlow({ start: 'rows = [1]', end: 'note(rows)' }, { prelude: 'let rows = []' })

  for (const command of ['check', 'run']) {
    expect((await project.refuses(command)).stderr).toMatch(
      /shared-variable.*"start".*"rows".*"end".*flow\.ts:\d.*this\.rows/s,
    )
  }
})
