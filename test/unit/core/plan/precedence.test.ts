import { expect, test } from 'vitest'
import { z } from 'zod'
import { applicationOf } from '../../../../core/extensions/definition.js'
import { selectByName } from '../../../../core/extensions/select.js'
import { stepDecorator } from '../../../../core/hooks/step-decorator.js'
import { attach, LAYERS, type Layer, type Use } from '../../../../core/plan/draft.js'
import { noticesOfLosses, planSteps } from '../../../../runtime/plan/finish.js'
import { refusal } from '../refusal.js'

const auditLog = stepDecorator({ name: 'auditLog', options: z.object({ level: z.number().default(1) }) })
const panel = stepDecorator({ name: 'panel', repeatBy: 'id', options: z.object({ id: z.string().default('main') }) })

const loader = { moduleOf: () => 'own.ts', ordinalOf: () => 0, isSame: Object.is } as never
const use = (extension, layer: Layer, origin: string = layer): Use => ({ ...applicationOf(extension)!, layer, origin })
const origins = (uses: readonly { origin: string }[]) => uses.map(({ origin }) => origin)

function stepWith(...uses: Use[]) {
  const step = { name: 'train', isJoin: false, next: { kind: 'end' as const }, source: '', uses: [], lost: [] }
  for (const each of uses) attach(step, each)

  return step
}

const draftWith = (...uses: Use[]) => ({ steps: [stepWith(...uses)] }) as never

test('decorators nest from the project inwards to the step, in whatever order they were added', () => {
  const uses = LAYERS.toReversed().map((layer) => use(stepDecorator({ name: layer }), layer))

  expect(origins(stepWith(...uses).uses)).toEqual(['project', 'with', 'mutator', 'class', 'step'])
})

test.each([
  ['project', 'with'],
  ['with', 'mutator'],
  ['mutator', 'class'],
  ['class', 'step'],
] as const)('a decorator from "%s" loses to the same one from "%s"', (outer, inner) => {
  const uses = [use(auditLog, outer), use(auditLog, inner)]

  for (const step of [stepWith(...uses), stepWith(...uses.toReversed())]) {
    expect(step).toMatchObject({ uses: [{ layer: inner }], lost: [{ reason: `lost to ${inner}` }] })
  }
})

test('of two from one source the later wins, unless it yields', () => {
  const step = stepWith(use(auditLog, 'with', 'first'), use(auditLog, 'with', 'second'))
  attach(step, use(auditLog, 'with', 'third'), () => true)

  expect(origins(step.uses)).toEqual(['second'])
})

test('a decorator that repeats competes only with one of the same key', () => {
  const step = stepWith(use(panel, 'with'), use(panel({ id: 'side' }), 'class'), use(panel({ id: 'main' }), 'step'))

  expect(origins(step.uses)).toEqual(['class', 'step'])
  expect(() => attach(step, use(panel, 'step'))).toThrow(refusal('duplicate-decorator', 'twice with the id "main"'))
})

test('uses are found by name in any case style, or by a spec with their key', () => {
  const { uses } = stepWith(use(auditLog, 'with'), use(panel, 'class'), use(panel({ id: 'side' }), 'step'))
  const readSpec = () => ({ matches: ({ name }) => name === 'panel', options: { id: 'side' } })

  expect(origins(selectByName(uses, 'audit-log', readSpec))).toEqual(['with'])
  expect(origins(selectByName(uses, 'panel:id=side', readSpec))).toEqual(['step'])
})

test('the plan has the winner and the loser, with their options as written', () => {
  const [step] = planSteps(draftWith(use(auditLog({ level: 2 }), 'with'), use(auditLog, 'step')), loader)

  expect(step!.decorators.map(({ options }) => options)).toEqual([{}])
  expect(step!.lost).toMatchObject([{ name: 'auditLog', options: { level: 2 }, reason: 'lost to step' }])
})

test('the options of a loser are checked too', () => {
  const draft = draftWith(use(auditLog({ level: 'high' } as never), 'with'), use(auditLog, 'step'))

  expect(() => planSteps(draft, loader)).toThrow(refusal('bad-option', 'in with'))
})

test('the user hears where --with lost or two extensions share a name, and not where a default lost', () => {
  const noticesOf = (loser: Use) => noticesOfLosses(draftWith(loser, use(auditLog, 'step')), loader)

  expect(noticesOf(use(auditLog, 'project'))).toEqual([])
  expect(noticesOf(use(auditLog, 'with'))).toEqual([{ level: 'info', text: expect.stringContaining('apply to train') }])
  expect(noticesOf(use(stepDecorator({ name: 'auditLog' }), 'project'))).toMatchObject([{ level: 'warning' }])
})
