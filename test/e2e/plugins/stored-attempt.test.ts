// `flow attempt` in a folder without the project, on a store that a plugin adds.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { brotliDecompressSync } from 'node:zlib'
import { expect } from 'vitest'
import { CHECKOUT, CLI, type Project, test } from '../../project.js'
import { SHELF } from '../../shelf-store.js'

const env = { SHELF_TOKEN: 'made-up-token-of-the-shelf' }

/** A flow whose start is made in `machine`, which must lie outside the project. */
function writeFlow(project: Project, machine: string): string[] {
  project.writeFlow({ start: 'this.folder = process.cwd()', end: 'note(this.folder)' })
  project.write({
    'far.ts': `import { spawnSync } from 'node:child_process'
      import fs from 'node:fs'
      import { definePlugin } from 'tapflow'

      export default definePlugin({ name: 'far', setup({ hooks, engine, addExecutor }) {
        hooks.plan.tap(({ plan }) => engine.ship(plan))
        hooks.launch.tap(({ task, launch }) => { if (task.stepName === 'start') launch.executor = 'far' })
        addExecutor('far', () => ({ async execute(attempt) {
          await attempt.start()
          const stored = await engine.storeAttempt(attempt)
          const args = [${JSON.stringify(CLI)}, 'attempt', stored.key, '--store', (await engine.store()).backend.location]
          const cwd = ${JSON.stringify(machine)}
          fs.writeFileSync('key', stored.key)
          spawnSync(process.execPath, args, { cwd, env: { ...process.env, TAPFLOW_CACHE: cwd + '/cache' }, stdio: 'inherit' })

          const result = await stored.result()
          await stored.remove()
          return result ?? { error: stored.cancelled() }
        } }))
      } })`,
  })

  return ['--with', './far.ts', '--store', `shelf://${project.path('kept')}`]
}

const inMachine = test.extend<{ machine: string }>({
  // biome-ignore lint/correctness/noEmptyPattern: Vitest reads a fixture's needs from this pattern.
  machine: async ({}, use) => {
    const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-machine-')))
    await use(folder)
    fs.rmSync(folder, { recursive: true, force: true })
  },
})

inMachine('the key brings the plugin and its options, but not their secrets', async ({ project, machine }) => {
  project.write({ 'shelf.ts': SHELF })

  await project.succeeds(['run', '--with', `./shelf.ts:token=${env.SHELF_TOKEN}`, ...writeFlow(project, machine)], {
    env,
  })

  const [, packed = ''] = fs.readFileSync(project.path('key'), 'utf8').split('+')
  const { use } = JSON.parse(brotliDecompressSync(Buffer.from(packed, 'base64url')).toString())
  expect(project.notes()).toEqual([expect.stringContaining(machine)])
  expect(Buffer.from(use[1], 'base64').toString()).toContain('SHELF_TOKEN')
  expect(Buffer.from(use[1], 'base64').toString()).not.toContain('made-up')
})

inMachine("a machine's own project file may list the plugin", async ({ project, machine }) => {
  const files = { 'shelf.ts': SHELF, 'package.json': JSON.stringify({ tapflow: { plugins: ['./shelf.ts'] } }) }
  project.write(files)
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(machine, name), text)

  await project.succeeds(['run', ...writeFlow(project, machine)])

  expect(project.notes()).toEqual([expect.stringContaining(machine)])
})

inMachine('a plugin that is a package is taken from the machine, or asked for', async ({ project, machine }) => {
  project.write({
    'package.json': JSON.stringify({ dependencies: { shelves: 'file:packages/shelves' } }),
    'node_modules/shelves/package.json':
      '{ "name": "shelves", "version": "1.0.0", "type": "module", "main": "index.js" }',
    'node_modules/shelves/index.js': SHELF,
  })
  const { stderr } = await project.fails(['run', '--with', 'shelves', ...writeFlow(project, machine)])

  expect(stderr).toMatch(/store-plugin.*shelves.*beside tapflow/s)

  fs.cpSync(project.path('node_modules/shelves'), path.join(machine, 'node_modules/shelves'), { recursive: true })
  fs.symlinkSync(CHECKOUT, path.join(machine, 'node_modules/tapflow'))
  await project.succeeds(['run', '--with', 'shelves', ...writeFlow(project, machine)])

  expect(project.notes()).toEqual([expect.stringContaining(machine)])
})

test('a key that was cut short says so', async ({ project }) => {
  expect((await project.refuses('attempt flows/A/1/sent/1-a+cut --store shelf://x')).stderr).toContain(
    'Pass the key whole',
  )
})
