import { expect } from 'vitest'
import { chooseBranch } from '../../../plugins/project/branch.js'
import { test } from '../../project.js'

const PRICING = { decorators: "@project({ name: 'pricing' })" }
const NOTING = { start: 'note([current.project, current.namespace])' }

test('the flags choose the branch, and a production run has the namespace of its branch', async ({ project }) => {
  project.writeFlow(NOTING, PRICING)
  const said = []
  for (const flags of [
    '',
    '--branch b',
    '--production',
    '--production --branch b',
    '--production --namespace user:ada',
  ])
    said.push((await project.succeeds(`run ${flags}`)).stderr.match(/flow runs [^`]*/)?.[0])

  const on = (branch, production) => ({ name: 'pricing', branch, production })
  expect(project.notes()).toEqual([
    [on('user.ada', false), 'user:ada'],
    [on('test.b', false), 'user:ada'],
    [on('prod', true), 'project:pricing.prod'],
    [on('prod.b', true), 'project:pricing.prod.b'],
    [on('prod', true), 'user:ada'],
  ])
  expect(said.filter(Boolean)).toEqual(
    ['prod', 'prod.b'].map((b) => `flow runs Sample --namespace project:pricing.${b}`),
  )

  const read = "return (await new Client({ namespace: 'project:pricing.prod.b' }).latestRun('Sample')).project"
  expect(await project.evaluate(read, { env: { TAPFLOW_USER: 'bo' } })).toEqual(on('prod.b', true))
})

test('a branch without a project, and a bad name, are refused with the fix', async ({ project }) => {
  project.writeFlow(NOTING)
  expect((await project.refuses('run --production')).stderr).toContain('Put @project(')
  expect((await project.refuses('check --branch b')).stderr).toContain('--branch needs a project')
  expect((await project.refuses('run --with project:name=p --branch fix/x.y')).stderr).toContain('--branch fix-x-y')
  expect((await project.refuses('run --with project:name=a.b')).stderr).toContain('letters, digits')
})

test("a run keeps its origin's branch, unless a flag names another", () => {
  const origin = { name: 'p', branch: 'prod.b', production: true }
  const request = { flowName: 'F', name: 'p', user: 'bo', origin }

  expect(chooseBranch({ ...request, flags: {} })).toEqual(origin)
  expect(chooseBranch({ ...request, flags: { branch: 'c' } })).toEqual({
    name: 'p',
    branch: 'test.c',
    production: false,
  })
})
