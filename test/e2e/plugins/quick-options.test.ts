import fc from 'fast-check'
import { describe, expect } from 'vitest'
import { applicationOf } from '../../../core/extensions/definition.js'
import { describeOptions, parseOptions, readOptions } from '../../../core/extensions/options.js'
import { catchError } from '../../../plugins/catch/index.js'
import { fallback } from '../../../plugins/fallback/index.js'
import { retry } from '../../../plugins/retry/index.js'
import { timeout } from '../../../plugins/timeout/index.js'
import { test } from '../../project.js'

const VALUES = [undefined, null, true, '', 'failed', '2', '30s', 0, 2, -1, 0.5, 2 ** 53, Number.NaN, 1 / 0, [], {}]
const TEXTS = [undefined, '', 'failed', '0', '2', '02', '-1', '0.5', '1e3', '30s', 'true', 'no', 'null', '[1]', '"a"']
const RUNS = { seed: 7, numRuns: 2000 }

function outcomeOf(read: () => unknown) {
  try {
    return read()
  } catch (error) {
    return String(error)
  }
}

describe.for(Object.entries({ retry, timeout, catchError, fallback }))('%s', ([, extension]) => {
  const quick = applicationOf(extension)!.definition
  const slow = { ...quick, spec: { ...quick.spec, quickOptions: undefined } }
  const key = fc.constantFrom('other', ...describeOptions(extension).map(({ name }) => name))

  test('options in code mean the same with and without the schema', () => {
    const agrees = fc.property(fc.dictionary(key, fc.constantFrom(...VALUES), { maxKeys: 3 }), (options) => {
      const [got, wanted] = [quick, slow].map((definition) =>
        outcomeOf(() => parseOptions({ definition, options }, '')),
      )
      expect(got).toEqual(wanted)
    })

    fc.assert(agrees, RUNS)
  })

  test('so do options in a spec', () => {
    const option = fc.record({ key, text: fc.constantFrom(...TEXTS), quoted: fc.boolean() })
    const agrees = fc.property(fc.array(option, { maxLength: 3 }), (typed) => {
      const [got, wanted] = [quick, slow].map((definition) => outcomeOf(() => readOptions(definition, typed, '')))
      expect(got).toEqual(wanted)
    })

    fc.assert(agrees, RUNS)
  })
})

test('the commonest options load zod in no process', async ({ project }) => {
  project.write({
    'spy.cjs': `const fs = require('node:fs')
      const { readFileSync } = fs
      fs.readFileSync = (file, ...rest) => {
        if (String(file).endsWith('zod.cjs')) fs.appendFileSync(__dirname + '/notes.jsonl', process.pid + '\\n')
        return readFileSync(file, ...rest)
      }`,
  })
  project.writeFlow({
    "@retry({ times: 1, delay: '1ms' }) @timeout({ minutes: 1 }) @catchError({ var: 'problem' }) start": '',
    '@catchError @fallback @retry work': 'throw new Error()',
  })
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(project.path('spy.cjs'))}` }

  await project.succeeds('run --with retry --with fallback:indicator=failed --with timeout:seconds=90', { env })
  expect(project.notes()).toEqual([])

  await project.succeeds('run --with retry:backoff=2', { env })
  expect(project.notes()).not.toEqual([])
})
