import { expect } from 'vitest'
import { test } from '../../project.js'
import { testFiles } from './files-suite.js'

testFiles(async () => ({}))

test('in the test kit, files stay in memory, and calls that share a store share them', async ({ project }) => {
  const seen = await project.evaluate(`
    const { MemoryStore, testDecorator } = await import('tapflow/testing')
    const store = new MemoryStore()
    const seen = []
    const look = async () => void seen.push(await current.files.list())

    await testDecorator(retry, { store, step: () => current.files.put('a/b', 'kept') })
    await testDecorator(retry, { store, step: async () => void seen.push(await (await current.files.get('a/b')).text()) })
    await testDecorator(retry, { step: look })
    return seen`)

  expect(seen).toEqual(['kept', []])
  expect(project.has('.tapflow')).toBe(false)
})
