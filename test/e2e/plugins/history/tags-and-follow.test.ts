import { expect } from 'vitest'
import { eventually, test } from '../../../project.js'

test('flow tag adds, removes and lists, and a bad tag changes nothing', async ({ project }) => {
  project.writeFlow({ start: '' })
  await project.succeeds('run --tag first')

  expect(await project.json(['tag', 'add', 'Sample/1', '../a b', '__proto__', 'first'])).toEqual([
    'first',
    '../a b',
    '__proto__',
  ])
  expect((await project.succeeds('tag remove Sample first __prot__')).stderr).toContain('has no tag "__prot__"')
  expect((await project.refuses(['tag', 'add', 'Sample', 'fine', 'two\nlines'])).stderr).toContain('bad-tag')
  expect((await project.succeeds('tag list Sample/latest')).stdout).toBe('../a b\n__proto__\n')
  expect(await project.json('runs --tag __proto__')).toHaveLength(1)
})

test('logs --follow shows new tasks and attempts, each line once, until the run ends', async ({ project }) => {
  project.writeFlow({
    start: `process.stdout.write('one\\ntw'); note('printed'); await appears('go'); process.stdout.write('o')`,
    '@retry work': `console.log('try', current.retryCount); if (current.retryCount === 0) throw new Error('again')`,
    end: `console.log('last')`,
  })
  project.start('run')
  await eventually(() => project.notes().length)

  const all = project.start('logs Sample --follow')
  const step = project.start('logs Sample/1/work -f --json')
  expect((await project.refuses('logs Sample/1/wrok --follow')).stderr).toContain('"work"')
  await eventually(() => all.seen.stdout.includes('one') && step.seen.stdout.includes('['))
  project.write({ go: '' })

  expect(await all.ended).toMatchObject({
    code: 0,
    stdout: '[1/start/1] one\n[1/start/1] two\n[1/work/2] try 0\n[1/work/2] try 1\n[1/end/3] last\n',
    stderr: '[1/work/2] The attempt failed with Error: again\n--- Sample/1/work/2, attempt 1 ---\n',
  })
  expect(JSON.parse((await step.ended).stdout).map(({ line }) => line)).toEqual([
    'try 0',
    'The attempt failed with Error: again',
    'try 1',
  ])
  expect((await project.succeeds('logs Sample/1/end --follow')).stdout).toBe('last\n')
})

test('logs --follow ends when the run crashes, with its unfinished line', async ({ project }) => {
  project.writeFlow({ start: `process.stdout.write('whole\\nhalf'); note('printed'); await appears('never')` })
  const run = project.start('run')
  await eventually(() => project.notes().length)

  const follower = project.start('logs Sample/1/start/1 --follow')
  await eventually(() => follower.seen.stdout.includes('whole'))
  run.child.kill('SIGKILL')

  expect(await follower.ended).toMatchObject({ code: 0, stdout: 'whole\nhalf' })
})
