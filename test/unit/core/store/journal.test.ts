import { expect, test } from 'vitest'
import { sealLine, sealPlainTask } from '../../../../core/journal/journal.js'

test.for([0, undefined])('the quick way to write a task, at index %s, gives the lines of its records', (index) => {
  const step = 'größe "2"'
  const end = { at: 1_800_000_000_002, changes: [['name', 'json:"é\\n"']], next: { target: step } }

  expect(sealPlainTask(7, JSON.stringify(step), 3, index, 1_800_000_000_001, JSON.stringify(end))).toBe(
    sealLine({ type: 'task', task: 7, step, parents: [3], index, at: 1_800_000_000_001 }) +
      sealLine({ type: 'end', task: 7, attempt: 0, status: 'succeeded', ...end }),
  )
})
