// In a streak, a synchronous step that sets nothing going gets no turn of the event loop. One that does must get it.
import { expect } from 'vitest'
import { test } from '../../../project.js'

const COUNT = 3000
const ODD_ONES = [1500, 2001, 2502]

/** Only a few shards do `odd`, once their worker is warm and runs many between two turns. */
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
  ['process.nextTick(bad)'],
  ['queueMicrotask(bad)'],
  ['setImmediate(bad).unref()'],
  [`reject(new Error('bad'))`, 'let reject; new Promise((_, each) => { reject = each })'],
  ['resolve()', 'let resolve; new Promise((each) => { resolve = each }).then(bad)'],
  ['port1.postMessage(1)', `const { port1, port2 } = new MessageChannel(); port2.on('message', bad).unref()`],
  [`process.kill(process.pid, 'SIGWINCH')`, `process.on('SIGWINCH', bad)`],
])('the stray error of %s fails the task that caused it, and no other', async ([odd, prelude], { project }) => {
  writeShards(project, odd, prelude)

  expect((await project.result('--max-workers 1')).failed).toEqual(ODD_ONES.map((index) => [index, 'bad']))
})

test('a worker is replaced straight after a task that leaves an interval', async ({ project }) => {
  writeShards(project, 'setInterval(() => {}, 1000)')

  const { pids } = await project.result('--max-workers 1')

  const lastOfWorker = pids.flatMap((pid, index) => (index < COUNT - 1 && pid !== pids[index + 1] ? [index] : []))
  expect(lastOfWorker).toEqual(ODD_ONES)
})

test('synchronous tasks that set nothing going share their turns', async ({ project }) => {
  const prelude = `import { executionAsyncId } from 'node:async_hooks'; await sleep(1)`
  project.writeFlow(
    {
      start: `this.items = [...Array(${COUNT}).keys()]; this.next(this.work, { foreach: 'items' })`,
      work: 'this.turn = executionAsyncId()',
      'gather(inputs)': 'this.turns = new Set(inputs.map(({ turn }) => turn)).size',
    },
    { prelude, sync: ['work'] },
  )

  expect((await project.result('--max-workers 1')).turns).toBeLessThan(COUNT)
})

test("the timer of a flow's module fires between the turns of a loop", async ({ project }) => {
  project.writeFlow(
    {
      start: '',
      spin: 'this.more = ticks < 20; this.next({ true: this.spin, false: this.end }, { condition: "more" })',
    },
    { prelude: 'let ticks = 0; setInterval(() => ticks++, 5).unref()', sync: ['spin'] },
  )

  expect(await project.result('--quiet')).toEqual({ more: false })
})
