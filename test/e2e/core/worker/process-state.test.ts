import { expect } from 'vitest'
import { test } from '../../../project.js'

test('module state lasts between the tasks of a worker; variables and the working folder do not', async ({
  project,
}) => {
  project.writeFlow(
    {
      start: `count++; process.env.ADDED = 'yes'; delete process.env.GIVEN; process.chdir('/')`,
      second: `note([count?.valueOf(), process.env.ADDED, process.env.GIVEN, process.cwd()])`,
      third: `env.IMPORTED = 'yes'; captured.CAPTURED = 'yes'`,
      end: 'note([process.env.IMPORTED, process.env.CAPTURED, process.env.AT_LOAD])',
    },
    {
      prelude: `import { env } from 'node:process'; const captured = process.env; let count = 0; env.AT_LOAD = 'kept'`,
    },
  )

  await project.succeeds('run', { env: { GIVEN: 'given' } })

  expect(project.notes()).toEqual([
    [1, null, 'given', project.root],
    [null, null, 'kept'],
  ])
})

test('an attempt after a failure gets a fresh process', async ({ project }) => {
  project.writeFlow(
    { start: 'count++', '@retry end': `note(count++); if (current.retryCount < 2) throw new Error('again')` },
    { prelude: 'let count = 0' },
  )

  await project.succeeds('run')

  expect(project.notes()).toEqual([1, 0, 0])
})

test('a worker left with an interval, a server or a child is replaced, and one that tidied up is not', async ({
  project,
}) => {
  project.writeFlow(
    {
      start: 'note(count++); setInterval(() => {}, 1000)',
      socket: `note(count++); await once(net.createServer().listen(0, '127.0.0.1'), 'listening')`,
      child: `note(count++); spawn('sleep', ['600'])`,
      forgotten: `note(count++); spawn('sleep', ['600'], { stdio: 'ignore' }).unref()`,
      tidy: `note(count++); await once(spawn('true'), 'close'); await once(spawn('./absent'), 'error')`,
      end: 'note(count++)',
    },
    {
      prelude: `import net from 'node:net'; import { once } from 'node:events'; import { spawn } from 'node:child_process'
        let count = 0`,
    },
  )

  await project.succeeds('run')

  expect(project.notes()).toEqual([0, 0, 0, 0, 0, 1])
})

test('steps run where the command started, and the store is in the project root above the flow', async ({
  project,
}) => {
  project.writeFlow({ start: 'note(process.cwd())' })
  project.write({ 'inner/package.json': '{}', 'inner/flows/a.ts': project.read('flow.ts'), 'elsewhere/empty': '' })

  await project.succeeds('run ../inner/flows/a.ts', { cwd: 'elsewhere' })
  expect(['inner', 'elsewhere', '.'].filter((folder) => project.has(`${folder}/.tapflow`))).toEqual(['inner'])

  await project.succeeds('run ../flow.ts', { cwd: 'inner' })
  expect(project.has('.tapflow')).toBe(true)
  expect(project.notes()).toEqual([project.path('elsewhere'), project.path('inner')])
})
