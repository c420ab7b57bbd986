import { expect } from 'vitest'
import { test } from '../../project.js'

const FAILS = `note(current.retryCount); this.half = 1; throw new Error('down')`

test('with retry, a step is tried once, falls back, and the run succeeds', async ({ project }) => {
  project.writeFlow({ start: 'this.kept = 1', work: FAILS })

  const { stderr } = await project.succeeds('run --with retry --with fallback:indicator=failed')

  expect(stderr).not.toContain('never act')
  expect(project.notes()).toEqual([0])
  expect(await project.artifacts('start')).toEqual({ kept: 1 })
  expect(await project.artifacts()).toEqual({ kept: 1, failed: true })
})

test('fallback waits for afterFailures, of any kind, and needs no indicator', async ({ project }) => {
  project.writeFlow({ start: 'note(current.retryCount); process.exit(1)' })

  expect(await project.result('--with fallback:after_failures=2 --with retry:times=2')).toEqual({})
  expect(project.notes()).toEqual([0, 1])
})

test('the plan warns where no retry would let fallback act', async ({ project }) => {
  project.writeFlow({
    '@retry @fallback start': '',
    '@fallback alone': '',
    '@retry({ times: 1 }) @fallback({ afterFailures: 2 }) short': '',
  })

  expect((await project.succeeds('run')).stderr).toContain('fallback can never act on alone, short:')
})

test('a merge keeps any true indicator', async ({ project }) => {
  project.writeFlow(
    {
      start: `this.items = [0, 1, 2]; this.next(this.work, { foreach: 'items' })`,
      "@retry @fallback({ indicator: 'failed' }) work": `if (current.input === 1) throw new Error('down')`,
      'join(inputs)': 'note(inputs.map((input) => input.failed)); this.mergeArtifacts(inputs)',
    },
    { fields: 'failed = false' },
  )

  expect((await project.result()).failed).toBe(true)
  expect(project.notes()).toEqual([[false, true, false]])
})

test('an indicator that is a parameter is refused before anything runs', async ({ project }) => {
  project.writeFlow({ start: 'note(1)' }, { fields: 'failed = parameter({ default: false })' })

  const { stderr } = await project.refuses('run --with retry --with fallback:indicator=failed')

  expect(stderr).toContain('fallback cannot set "failed", which is a parameter')
  expect(project.notes()).toEqual([])
})
