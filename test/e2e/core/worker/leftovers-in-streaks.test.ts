// A worker that goes from task to task by itself still lays what a step leaves behind to that step's task.
import { expect } from 'vitest'
import { test } from '../../../project.js'

const COUNT = 3000
const ODD_ONES = [1500, 2001, 2502]

/** Only a few shards do `odd`, once their worker is warm. */
function writeShards(project, odd: string, prelude = '') {
  project.writeFlow(
    {
      start: `this.items = [...Array(${COUNT}).keys()]; this.next(this.work, { foreach: 'items' })`,
      "@catchError({ var: 'error' }) work": `this.pid = process.pid; if ([${ODD_ONES}].includes(current.input)) { ${odd} }`,
      'gather(inputs)': `this.failed = inputs.flatMap(({ error }, index) => (error ? [[index, error.message]] : []))
        this.pids = inputs.map(({ pid }) => pid)`,
    },
    { prelude: `const bad = () => { throw new Error('bad') }; ${prelude}`, sync: ['work'] },
  )
}

test.for([
  [`Promise.reject(new Error('bad'))`],
  ['setImmediate(bad).unref()'],
  ['port1.postMessage(1)', `const { port1, port2 } = new MessageChannel(); port2.on('message', bad).unref()`],
])('the uncaught error of %s fails the task that caused it, and no other', async ([odd, prelude], { project }) => {
  writeShards(project, odd, prelude)

  expect((await project.result('--max-workers 1')).failed).toEqual(ODD_ONES.map((index) => [index, 'bad']))
})

test('a worker is replaced straight after a task that leaves an interval', async ({ project }) => {
  writeShards(project, 'setInterval(() => {}, 1000)')

  const { pids } = await project.result('--max-workers 1')

  const lastOfWorker = pids.flatMap((pid, index) => (index < COUNT - 1 && pid !== pids[index + 1] ? [index] : []))
  expect(lastOfWorker).toEqual(ODD_ONES)
})
