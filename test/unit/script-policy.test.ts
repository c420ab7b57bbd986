import { expect, test } from 'vitest'
import { deniedIn, policyForNpm } from '../../plugins/environments/script-policy.js'

const packages = {
  'node_modules/@team/a': { version: '1.0.0', hasInstallScript: true },
  'node_modules/alias': { name: 'b', version: '1.0.0', hasInstallScript: true },
  'node_modules/c/node_modules/b': { version: '2.0.0', hasInstallScript: true },
  'node_modules/c': { version: '1.0.0', resolved: 'git+ssh://git@github.com/team/c.git#abc123' },
}
const lock = { packages: {}, lockfile: { packages } }
const setting = { root: '.', inform() {} }

test.for([
  ['@team/a', ['@team/a']],
  ['@team/a@0.1.0 || 1.0.0', ['@team/a']],
  ['@team/a@2.0.0', []],
  ['b@*', ['b', 'b']],
  ['alias', []],
  ['c', []],
  ['github:team/c#abc', ['c']],
  ['github:team/c#def', []],
] as [string, string[]][])('a denial of %s meets %j', ([key, names]) => {
  expect(deniedIn(lock, { [key]: false }).map(({ name }) => name)).toEqual(names)
})

test('a name is allowed only where each of its versions is', () => {
  expect(policyForNpm(lock, { 'b@1.0.0': true }, setting)).not.toHaveProperty('b')
  expect(policyForNpm(lock, { 'b@1.0.0': true, 'b@2.0.0': true }, setting).b).toBe(true)
})

test('a denial of one version among several is refused, since npm would apply it to all', () => {
  expect(() => policyForNpm(lock, { b: true, 'b@2.0.0': false }, setting)).toThrow('b@1.0.0, b@2.0.0')
})
