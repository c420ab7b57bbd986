import { expect } from 'vitest'
import { TapflowError } from '../../../core/errors.js'
import { formatError } from '../../../core/task-error.js'
import { test } from '../../project.js'

test("a finished task's unref()ed timer reaches neither the log nor the variables of the next", async ({ project }) => {
  project.writeFlow({
    start: `setInterval(() => {
      if (!globalThis.isWanted) return
      globalThis.isWanted = false; console.log('ghost'); process.env.GHOST = 'boo'
    }, 5).unref()`,
    end: `globalThis.isWanted = true; while (globalThis.isWanted) await sleep(5)
      console.log('own'); this.ghost = process.env.GHOST ?? null`,
  })

  const { stderr } = await project.succeeds('run --max-workers 1')
  const { stdout } = await project.succeeds('logs Sample/latest/end')

  expect(stderr).toMatch(/start\/\d+ had already finished when it printed: ghost/)
  expect(stdout).toContain('own')
  expect(stdout).not.toContain('ghost')
  expect(await project.artifacts()).toMatchObject({ ghost: null })
})

test.for([new Error('round'), new TapflowError('some-code', 'round')])('a cause that loops is shown once', (error) => {
  error.cause = error
  expect(formatError(error).match(/: round/g)).toHaveLength(1)

  error.cause = new Error('between', { cause: error })
  expect(formatError(error).match(/: (round|between)/g)).toEqual([': round', ': between'])
})
