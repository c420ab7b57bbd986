// What the plugin `remote` is built on is open to a project's own plugins.
import { expect } from 'vitest'
import { moduleOf, test } from '../../../project.js'

function withPlugin(setup: string) {
  return {
    'tapflow.toml': 'plugins = ["./own.ts"]',
    'own.ts': moduleOf(`export default definePlugin({ name: 'own', setup({ hooks, engine }) { ${setup} } })`),
  }
}

const SPAWN = `hooks.commands.tap(({ program }) => program.command('spawn <name>').action(async (name) => {
  const { spawnProcess } = await import('tapflow/backend')
  spawnProcess(name, { cwd: engine.root, stdio: 'inherit' }).on('exit', (code) => { process.exitCode = code })
}))`

test("a plugin's process runs its main, and then ends though a timer is left", async ({ project }) => {
  project.write(
    withPlugin(`${SPAWN}
      engine.runtime.addProcess('chore', async () => { setInterval(() => {}, 1000); note(engine.commandLine ?? 'no command') })`),
  )

  await project.succeeds('spawn chore')
  expect(project.notes()).toEqual(['no command'])
  expect((await project.fails('spawn other')).stderr).toMatch(/unknown-process.*"other"/)
})

test('a restore tap can use the store before the flow loads in a worker', async ({ project }) => {
  project.writeFlow({ start: '' }, { prelude: `note('flow')` })
  project.write(
    withPlugin(`hooks.restore.tap(async ({ plan, canOpenStore }) => {
      await engine.store()
      note([plan.flowName, canOpenStore, typeof engine.workspaceFor])
    })`),
  )

  await project.succeeds('run --max-workers 1')
  expect(project.notes().slice(0, 3)).toEqual(['flow', ['Sample', true, 'function'], 'flow'])
})

test('with remote disabled, a flow runs but is not deployed', async ({ project }) => {
  project.writeFlow({ start: '' })
  project.write({ 'tapflow.toml': 'disable = ["remote"]' })

  await project.succeeds('run')
  expect((await project.refuses('deploy')).stderr).toMatch(/disabled-extension.*"remote".*"disable"/s)
})

test('with deploy disabled, emitEvent says so', async ({ project }) => {
  project.write({ 'tapflow.toml': 'disable = ["deploy"]' })

  expect(await project.evaluate(`return emitEvent('go').catch(({ code }) => code)`)).toBe('disabled-extension')
})
