// A project's plugin may declare a config before the command line has been parsed.
import { expect, test } from 'vitest'
import { flagsIn } from '../../plugins/config/requests.js'

test('the flags of configs are found among words that nobody knows yet', () => {
  const words = 'run flow.ts --rate 2 --config a=a.toml -x --config=b=b.toml --config-set a.k=-1 --config-value {}'

  expect(flagsIn(words.split(' '))).toEqual({
    config: ['a=a.toml', 'b=b.toml'],
    configSet: ['a.k=-1'],
    configValue: ['{}'],
  })
})

test('a last flag without its value is left for the command to refuse', () => {
  expect(flagsIn(['run', '--help', '--config', 'a.toml', '--config-set'])).toEqual({ config: ['a.toml'] })
})
