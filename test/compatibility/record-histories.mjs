// Records what a release's workflows do on a real server: `node record-histories.mjs CHECKOUT FOLDER`.
// CHECKOUT is that release, built. Each history becomes a file in FOLDER, with one event a line.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { binary, startMinio, startTemporal } from '../cluster/servers.mjs'

const [checkout, folder] = process.argv.slice(2).map((given) => path.resolve(given))
if (fs.existsSync(folder)) throw new Error(`${folder} exists, and histories are never recorded again`)

const FLOWS = {
  'fan.ts': `
    import { current, FlowSpec, retry, step } from 'tapflow'

    export default class Fan extends FlowSpec {
      @step start() { this.items = [...Array(12).keys()]; this.next(this.work, { foreach: 'items' }) }
      @step work() { this.next(this.gather) }
      @step gather(inputs) { this.next(this.end) }
      @retry({ times: 1, minutesBetweenRetries: 0.02 })
      @step end() { if (current.retryCount === 0) throw new Error('once') }
    }`,
  'ingest.ts': `
    import { FlowSpec, step, trigger } from 'tapflow'

    @trigger({ event: 'upload' })
    export default class Ingest extends FlowSpec {
      @step start() { this.next(this.end) }
      @step end() {}
    }`,
}

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-histories-'))
fs.mkdirSync(path.join(root, 'node_modules'))
fs.symlinkSync(checkout, path.join(root, 'node_modules/tapflow'))
fs.writeFileSync(path.join(root, 'package.json'), '{ "name": "sample", "type": "module" }')
for (const [name, text] of Object.entries(FLOWS)) fs.writeFileSync(path.join(root, name), text)

// A bucket's location has no path of this machine in it.
const [minio, temporal] = await Promise.all([startMinio(), startTemporal()])
const env = { ...process.env, ...minio.env, ...temporal.env, TAPFLOW_STORE: await minio.newStore() }
const cli = path.join(checkout, 'dist/cli.cjs')
const run = promisify(execFile)

const flow = (words, more) => run(process.execPath, [cli, ...words.split(' ')], { cwd: root, env: { ...env, ...more } })

async function ask(...words) {
  const flags = ['--address', temporal.address, '--disable-config-file', '--output', 'json']
  return JSON.parse((await run(binary('temporal'), ['workflow', ...words, ...flags])).stdout)
}

/** The SDK calls each process PID@HOST. */
const lineOf = (event) => `${JSON.stringify(event).replaceAll(`@${os.hostname()}`, '@host')}\n`

const worker = spawn(process.execPath, [cli, 'worker'], { cwd: root, env, stdio: 'inherit' })

try {
  await flow('run fan.ts --on temporal --max-workers 2', { TAPFLOW_TEMPORAL_HISTORY_EVENTS: '60' })
  await flow('deploy ingest.ts --to temporal')
  await flow('emit upload --id upload-1')

  const hasEnded = ({ type, closeTime }) => type.name === 'tapflowJob' && closeTime
  while (!(await ask('list')).some(hasEnded)) await sleep(1000)

  const workflows = (await ask('list')).sort((a, b) => Date.parse(a.startTime) - Date.parse(b.startTime))
  fs.mkdirSync(folder, { recursive: true })

  for (const [index, { type, execution }] of workflows.entries()) {
    const { events } = await ask('show', '--workflow-id', execution.workflowId, '--run-id', execution.runId)
    fs.writeFileSync(path.join(folder, `${index + 1}-${type.name}.jsonl`), events.map(lineOf).join(''))
  }
} finally {
  if (worker.kill()) await once(worker, 'exit')
  await Promise.all([minio.stop(), temporal.stop()])
  fs.rmSync(root, { recursive: true })
}
