import fs from 'node:fs'
import { describe, expect } from 'vitest'
import { makeFolder } from '../../../runtime/system/make-folder.js'
import { CLI, test } from '../../project.js'

test('makeFolder makes what is missing, and names the first', ({ project }) => {
  expect(makeFolder(project.path('a/b/c'), 0o700)).toBe(project.path('a'))
  expect(fs.statSync(project.path('a/b/c')).mode & 0o777).toBe(0o700)

  expect(makeFolder(project.path('a/b/c'))).toBeUndefined()
  expect(makeFolder(project.path('a/d'))).toBe(project.path('a/d'))
})

test('a file in the way is an error', ({ project }) => {
  expect(() => makeFolder(project.path('package.json'))).toThrow('EEXIST')
  expect(() => makeFolder(project.path('package.json/a/b'))).toThrow('ENOTDIR')
})

describe.runIf(process.platform === 'linux')('in a folder that was deleted while it was open', () => {
  const testGone = test.extend<{ gone: string }>({
    gone: async ({ project }, use) => {
      project.writeFlow({ start: '', end: `console.log('done')` })
      fs.mkdirSync(project.path('gone'))
      const fd = fs.openSync(project.path('gone'), 'r')
      fs.rmdirSync(project.path('gone'))

      await use(`/proc/${process.pid}/fd/${fd}`)
      fs.closeSync(fd)
    },
  })

  testGone('a run does without its cache', async ({ project, gone }) => {
    const { stdout } = await project.succeeds('run --quiet', { env: { TAPFLOW_CACHE: `${gone}/cache` } })

    expect(stdout).toBe('done\n')
  })

  testGone.for(['--store', '--run-id-file'])('%s is refused, with the place', async (flag, { project, gone }) => {
    const { code, stderr } = await project.start(['run', flag, `${gone}/a/b`]).ended

    expect(code).toBe(2)
    expect(stderr).toContain(`${gone}/a`)
  })
})

test('a command in a working folder that has been deleted says so', async ({ project }) => {
  project.writeFlow({ start: '' })
  const script = 'mkdir gone && cd gone && rmdir ../gone && exec "$@"'

  const args = ['-c', script, 'sh', process.execPath, CLI, 'run', project.path('flow.ts')]
  const { code, stderr } = await project.spawn('/bin/sh', args).ended

  expect(code).toBe(2)
  expect(stderr).toContain(`error[no-folder]: the working folder has been deleted\n  in ${project.path('gone')}\n`)
})

test.for([
  ['nowhere', 'leads nowhere'],
  ['store', 'leads back to itself'],
])('a store that is a link to %s is refused', async ([target, hint], { project }) => {
  project.writeFlow({ start: '' })
  fs.symlinkSync(target, project.path('store'))

  expect((await project.refuses('run --store store')).stderr).toContain(hint)
})
