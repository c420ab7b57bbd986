import { EventEmitter } from 'node:events'
import { PassThrough } from 'node:stream'
import { expect, test } from 'vitest'
import { EMPTY_STATE } from '../../../../core/artifacts/state.js'
import { WorkerProcess } from '../../../../runtime/run/pool/worker-process.js'

// No real process can be made to deliver its exit, its output and its report in a chosen order.
test('a report that is read after its worker has died never counts for the next task of the streak', async () => {
  const [stdout, stderr] = [new PassThrough(), new PassThrough()]
  const orders = []
  const control = Object.assign(new PassThrough(), { write: (line) => orders.push(JSON.parse(line)) })
  const child = Object.assign(new EventEmitter(), { stdout, stderr, stdio: [null, stdout, stderr, control] })

  const attempt = {
    task: { run: { signal: new AbortController().signal } },
    launch: { env: {}, modulePaths: [] },
    request: { task: 2, step: 'work', attempt: 0, state: EMPTY_STATE, frames: [] },
    streak: { terms: { count: 5, parent: 1 }, advance: () => attempt.request.task++, lapse() {} },
  }
  const outcome = new WorkerProcess(undefined, child).execute(attempt)
  const { mark } = orders[0].streak

  child.emit('exit', null, 'SIGKILL')
  stdout.push(`${mark}{}\n`)
  stderr.push(`${mark}\n`)
  control.push(`${JSON.stringify({ type: 'result', task: 2, result: { changes: [] }, ms: 1 })}\n`)

  expect(await outcome).toMatchObject({ error: { kind: 'killed' } })
  expect(attempt.request.task).toBe(3)
})
