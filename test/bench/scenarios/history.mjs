// Finding a flow's latest run, which must not slow down as runs pile up.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { withinTimes } from '../targets.mjs'

// One look-up is lost in Node's start-up, so each process makes many.
const LOOK_UPS = `import { Client } from 'tapflow'
const client = new Client()
let run
for (let turn = 0; turn < 2000; turn++) run = await client.latestRun('TwoSteps')
console.log(run.pathspec, run.data.answer)`

/** Running 10,000 flows would take half an hour, so the store's own code copies one real run. */
const COPY_RUNS = `import fs from 'node:fs'
import { DiskBackend } from './runtime/store/disk.ts'
import { createRun, readHeader, runKeys } from './runtime/store/runs.ts'
import { Store } from './runtime/store/store.ts'

export async function copyRuns(folder, count) {
  const store = await Store.open(new DiskBackend(folder))
  const first = await readHeader(store, 'TwoSteps', '1')
  const folderOf = (header) => folder + '/' + runKeys(header).folder

  for (let made = 0; made < count; made++) {
    fs.cpSync(folderOf(first), folderOf(await createRun(store, first)), { recursive: true })
  }
}`

async function prepareRuns({ dir, flow }, count) {
  const outfile = path.join(dir, 'copy-runs.cjs')
  const resolveDir = fileURLToPath(new URL('../../..', import.meta.url))
  await build({ stdin: { contents: COPY_RUNS, resolveDir }, bundle: true, platform: 'node', outfile })

  flow(['run', 'two-steps.ts'])
  await (await import(outfile)).default.copyRuns(path.join(dir, '.tapflow'), count - 1)
  fs.writeFileSync(path.join(dir, 'look-ups.mjs'), LOOK_UPS)
}

const latestOf = (count) => ({
  name: `latest of ${count.toLocaleString('en-US')} runs, found 2,000 times`,
  script: 'look-ups.mjs',
  args: [],
  expect: `TwoSteps/${count} 42\n`,
  prepare: (project) => prepareRuns(project, count),
})

export default [latestOf(10), { ...latestOf(10_000), targets: [withinTimes(2, latestOf(10).name)] }]
