// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are a config's references
import { expect, test } from 'vitest'
import { interpolate } from '../../plugins/config/interpolate.js'
import { applyOverride } from '../../plugins/config/override.js'
import { findValue } from '../../plugins/config/source.js'

const filled = (value) => interpolate(value, 's', 's.yaml')
const set = (value, text) => applyOverride(value, { name: 's', keys: ['a'], text, where: 'flag' }, true)
const STAGES = { stage: '${chosen}', chosen: 'prod', at: 1, ports: { prod: [80, 443] }, 'a:b': 5, blank: null }

test.for([
  ['${ports.${stage}}', [80, 443]],
  ['${ports.${stage}[${at}]}', 443],
  ['{:${ports.${stage}.0}}', '{:80}'],
  ['$${ports.${stage}}', '${ports.prod}'],
  ['${a:b}', 5],
  ['what???', 'what???'],
])('%s becomes %j', ([a, value]) => {
  expect(filled({ ...STAGES, a }).a).toEqual(value)
})

test.for([
  ['${ports.${a}}', 'cycle'],
  ['${ports.${at}}', '${ports.1}, which is not in the config'],
  ['${ports.${stage}', 'never closed'],
  ['${'.repeat(5000), '200 levels'],
  ['${oc.env:DATA,/tmp}', '--config-set s.a="$DATA"'],
  ['${DATA:-/tmp}', 'process.env.DATA'],
  ['out/${now:%Y}', 'calls no function'],
  ['out/${blank}', 'has no value'],
  ['${.stage}', 'whole path'],
  ['???', '--config-set s.a=VALUE'],
])('reference %# is refused with what to write', ([a, message]) => {
  expect(() => filled({ ...STAGES, a })).toThrow(message)
})

test('an override takes the type behind a nested reference, and any type in place of ???', () => {
  expect(set({ ...STAGES, a: '${ports.${stage}.0}' }, '8').a).toBe(8)
  expect(set({ ...STAGES, a: '${${stage}}', prod: 'text' }, '8').a).toBe('8')
  expect(filled(set({ a: '???' }, '8'))).toEqual({ a: 8 })
})

test('a default that is text goes through the parser, and no other does', () => {
  const parser = (text) => text.split(',')
  const found = (definition) => findValue('s', definition, [], []).value

  expect(found({ default: 'a,b', parser })).toEqual(['a', 'b'])
  expect(found({ default: () => 'a,b', parser })).toEqual(['a', 'b'])
  expect(found({ default: ['a,b'], parser })).toEqual(['a,b'])
  expect(found({ default: 'a,b' })).toBe('a,b')
})
