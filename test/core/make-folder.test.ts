import fs from 'node:fs'
import { describe, expect } from 'vitest'
import { makeFolder } from '../../core/make-folder.js'
import { test } from '../project.js'

test('it makes what is missing, and names the first', ({ project }) => {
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
