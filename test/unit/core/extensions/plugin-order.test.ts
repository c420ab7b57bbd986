import { expect, test } from 'vitest'
import { applicationOf } from '../../../../core/extensions/definition.js'
import { definePlugin, type PluginSpec } from '../../../../runtime/engine/plugin.js'
import { PluginSet } from '../../../../runtime/engine/plugin-set.js'
import { refusal } from '../refusal.js'

/** Switches these plugins on, and gives their names in the order in which their taps run. */
async function orderOf(...specs: (Partial<PluginSpec> & { name: string })[]): Promise<string[]> {
  const heard: string[] = []
  const set = new PluginSet({} as never, (left, right) => left.name === right.name)
  const plugins = specs.map((spec) =>
    definePlugin({ setup: ({ hooks }) => hooks.notice.tap(() => void heard.push(spec.name)), ...spec }),
  )

  await set.activate(plugins.map((plugin) => ({ ...applicationOf(plugin)!, origin: 'tapflow.toml' })))
  set.hooks.notify('info', 'hello')

  return heard
}

test('taps run in the order in which their plugins were switched on, each plugin once', async () => {
  expect(await orderOf({ name: 'b' }, { name: 'a' }, { name: 'b' })).toEqual(['b', 'a'])
})

test('before and after move a plugin, and names that are absent are skipped', async () => {
  expect(await orderOf({ name: 'a' }, { name: 'b', before: ['a', 'absent'] }, { name: 'c' })).toEqual(['b', 'a', 'c'])
  expect(await orderOf({ name: 'a', after: ['b'] }, { name: 'b', after: ['c'] }, { name: 'c' })).toEqual([
    'c',
    'b',
    'a',
  ])
})

test('a cycle is refused, and spelt out', async () => {
  const order = orderOf({ name: 'a', before: ['b'], after: ['b'] }, { name: 'b' })

  await expect(order).rejects.toThrow(refusal('plugin-cycle', 'a before b before a'))
})

test('a tap on a misspelt hook is refused', async () => {
  const order = orderOf({ name: 'a', setup: ({ hooks }) => hooks['notcie' as 'notice'].tap(() => {}) })

  await expect(order).rejects.toThrow(refusal('unknown-hook', 'Did you mean "notice"?'))
})

test('a setup that throws or rejects is blamed on its plugin', async () => {
  for (const setup of [() => JSON.parse(''), async () => JSON.parse('')]) {
    await expect(orderOf({ name: 'a', setup })).rejects.toThrow(refusal('plugin-failed', 'plugin "a" failed in setup'))
  }
})
