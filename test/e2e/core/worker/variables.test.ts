import { expect } from 'vitest'
import { test } from '../../../project.js'

const MODES = ['--max-workers 1', '--in-process']

test.for(MODES)(
  'process.env can be cloned, and reaches threads, children and dates with %s',
  async (flags, { project }) => {
    project.writeFlow(
      {
        start: `process.env.OWN = 5; process.env.TZ = 'Asia/Tokyo'
        const thread = new Worker('require("worker_threads").parentPort.postMessage(process.env.OWN)', { eval: true, env: process.env })
        const [fromThread] = await once(thread, 'message')
        note([structuredClone({ env: process.env }).env.OWN, fromThread, execSync('echo $OWN').toString(), new Date(0).getHours()])`,
        end: 'note([process.env.OWN, process.env.TZ, new Date(0).getHours()])',
      },
      {
        prelude: `import { Worker } from 'node:worker_threads'; import { once } from 'node:events'
        import { execSync } from 'node:child_process'`,
      },
    )

    await project.succeeds(`run ${flags}`, { env: { TZ: 'UTC' } })

    expect(project.notes()).toEqual([
      ['5', '5', '5\n', 9],
      [null, 'UTC', 0],
    ])
  },
)

test.for(MODES)(
  "what a module sets as a step imports it stays, unlike the step's own, with %s",
  async (flags, { project }) => {
    project.write({
      'local.ts': `process.env.V_LOCAL = 'yes'`,
      'required.cjs': `process.env.V_REQUIRED = 'yes'; process.loadEnvFile('vars.txt')`,
      'named.ts': `import { env } from 'node:process'; env.V_NAMED = 'yes'`,
      'vars.txt': 'V_FILE=yes',
      'waiting.ts': `await new Promise((resolve) => setTimeout(resolve, 1)); process.env.V_WAITING = 'yes'; export {}`,
      'node_modules/common/package.json': '{}',
      'node_modules/common/index.js': `const fill = (env) => { env.V_COMMON = 'yes' }; fill(process.env)`,
      'node_modules/modern/package.json': '{ "type": "module", "main": "index.js" }',
      'node_modules/modern/index.js': `await null; process.env.V_MODERN = 'yes'`,
    })
    project.writeFlow({
      start: `process.env.V_BEFORE = 'no'; await import('./local.js'); await import('./waiting.js'); await import('common')
      await import('modern'); await import('./named.js'); require('./required.cjs'); process.env.V_AFTER = 'no'; process.env.V_LOCAL = 'changed'`,
      end: `this.seen = Object.entries(process.env).filter(([name]) => name.startsWith('V_')).map((pair) => pair.join('=')).sort()`,
    })

    const names = ['COMMON', 'FILE', 'LOCAL', 'MODERN', 'NAMED', 'REQUIRED', 'WAITING']
    expect((await project.result(flags)).seen).toEqual(names.map((name) => `V_${name}=yes`))
  },
)
