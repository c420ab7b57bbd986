import { expect } from 'vitest'
import { test } from '../../project.js'
import { edit, planned } from './planning.js'

test('robustFlow tries a step once, falls back, and the run succeeds', async ({ project }) => {
  project.writeFlow({ start: "note('try'); throw new Error('bad')" })

  expect(await project.result('--with robust-flow:fallback-indicator=failed')).toMatchObject({ failed: true })
  expect(project.notes()).toEqual(['try'])
})

test('robustFlow keeps what is there unless told otherwise, and can leave out fallback', async ({ project }) => {
  project.writeFlow({ '@retry({ times: 1 }) start': '' })

  expect((await planned(project, '--with robustFlow')).on('start')).toEqual({ retry: { times: 1 }, fallback: {} })
  expect((await planned(project, '--with robustFlow:disableFallback,duplicates=override')).on('start')).toEqual({
    retry: {},
  })
})

test('limits caps resources and kubernetes, also what a later mutator added', async ({ project }) => {
  const own = "const kubernetes = stepDecorator({ name: 'kubernetes', options: z.looseObject({}) })"
  project.writeFlow(
    { '@resources({ cpu: 24, memory: 100, disk: 9 }) start': '' },
    {
      ...edit("flow.step('end').add(kubernetes({ image: 'a', gpu: 1 }))", own),
      decorators: '@limits({ cpu: 4, memory: 100, gpu: 0 }) @edit',
    },
  )
  const { on, stderr } = await planned(project, '--with resources@end:memory=300')

  expect(on('start')).toEqual({ resources: { cpu: 4, memory: 100, disk: 9 } })
  expect(on('end')).toEqual({ resources: { memory: 100 }, kubernetes: { image: 'a', gpu: 0 } })
  expect(stderr.trim().split('\n')).toEqual(
    [/start.*cpu 24/, /end.*memory 300/, /end.*gpu 1/].map((line) => expect.stringMatching(line)),
  )
})

test('limits can refuse the run, listing every excess; without it resources are only recorded', async ({ project }) => {
  project.writeFlow({ start: '' }, { decorators: '@resources({ cpu: 9999 })' })
  const { stderr } = await project.refuses('run --with limits:cpu=4,on-excess=fail')

  expect(stderr).toMatch(/start.*cpu 9999.*\n.*end.*cpu 9999/)
  await project.succeeds('run')
})
