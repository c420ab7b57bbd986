import path from 'node:path'
import { expect } from 'vitest'
import { CHECKOUT, test } from '../project.js'

const SCRIPT = path.join(CHECKOUT, 'scripts/api-reference.mjs')

const packageWith = (source: string) => ({
  'kit/package.json': JSON.stringify({ name: 'kit', exports: { './tools': { types: './dist/types/tools.d.ts' } } }),
  'kit/tools.ts': source,
  'kit/docs/api.md': 'old',
})

test('docs/api.md is current, and every export has TSDoc', async ({ project }) => {
  expect(await project.spawn(process.execPath, [SCRIPT, '--check']).ended).toMatchObject({ output: '', code: 0 })
})

test('a stale reference fails the check, and is rewritten with the public members alone', async ({ project }) => {
  project.write(
    packageWith(`
      /** Cuts wood. */
      export class Saw {
        #teeth = 0
        private oil() {}
        /** Makes one cut. */
        cut(plank: string, depth = 1) {}
      }`),
  )

  const check = await project.spawn(process.execPath, [SCRIPT, '--check', 'kit']).ended
  expect(check).toMatchObject({ code: 1, stderr: expect.stringContaining('stale') })
  expect(project.read('kit/docs/api.md')).toBe('old')

  await project.spawn(process.execPath, [SCRIPT, 'kit']).ended
  expect(project.read('kit/docs/api.md').split('## `kit/tools`')[1]).toBe(
    '\n\n### Classes\n\n- **`Saw`**: Cuts wood.\n  - `cut(plank, depth?)`: Makes one cut.\n',
  )
})

test('an export without TSDoc is named with its file', async ({ project }) => {
  project.write(packageWith('// Not TSDoc.\nexport const nail = 1'))

  expect(await project.spawn(process.execPath, [SCRIPT, 'kit']).ended).toMatchObject({
    code: 1,
    stderr: 'tools.ts: nail has no TSDoc\n',
  })
})
