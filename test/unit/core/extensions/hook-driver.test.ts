import fc from 'fast-check'
import { expect, test } from 'vitest'
import { HookDriver } from '../../../../core/hooks/hook-driver.js'

const tapSpec = fc.record({
  does: fc.constantFrom('nothing', 'count', 'answer', 'throw', 'throw nothing'),
  isAsync: fc.boolean(),
  isElsewhere: fc.boolean(),
})

const act = (does: string, index: number) => {
  if (does.startsWith('throw')) throw does === 'throw' ? new Error('bad') : undefined
  return { count: 1, answer: { value: index } }[does]
}

async function call(hook, specs, isTraced: boolean) {
  const driver = new HookDriver()
  const called = []
  const reported = []

  if (isTraced) driver.tracer = () => {}
  driver.notify = (_, text) => reported.push(/plugin "(\d+)"/.exec(text)[1])
  driver.setTaps(
    specs.map(({ does, isAsync, isElsewhere }, index) => ({
      plugin: String(index),
      hook,
      only: isElsewhere ? 'other' : undefined,
      handler() {
        called.push(index)
        return isAsync ? Promise.resolve().then(() => act(does, index)) : act(does, index)
      },
    })),
  )

  try {
    return { answer: await driver.call(hook, { task: { optionsOf: () => undefined } }), called, reported }
  } catch (error) {
    return { blamed: /plugin "(\d+)"/.exec(error.message)[1], called, reported }
  }
}

/** What the style of each of these hooks asks for. */
function expected(hook, specs) {
  const outcome = { answer: hook === 'keep' ? [] : undefined, called: [], reported: [] }

  for (const [index, { does, isElsewhere }] of specs.entries()) {
    if (isElsewhere) continue
    outcome.called.push(index)

    if (does.startsWith('throw') && hook !== 'taskEnd') return { ...outcome, answer: undefined, blamed: String(index) }
    if (does.startsWith('throw')) outcome.reported.push(String(index))
    if (does === 'answer' && hook === 'merge') return { ...outcome, answer: { value: index } }
    if (does === 'answer' && hook === 'keep') outcome.answer.push({ value: index })
  }

  return outcome
}

test.for(['task', 'taskEnd', 'merge', 'keep'])('any series of taps on %s gives what its style asks for', (hook) =>
  fc.assert(
    fc.asyncProperty(fc.array(tapSpec, { maxLength: 6 }), fc.boolean(), async (specs, isTraced) => {
      expect(await call(hook, specs, isTraced)).toEqual(expected(hook, specs))
    }),
    { seed: 1, numRuns: 300 },
  ),
)

test.for(['task', 'taskEnd', 'merge', 'keep'])('%s ends at once where no tap gives a promise', (hook) => {
  const driver = new HookDriver()
  let calls = 0

  driver.setTaps(Array.from({ length: 300 }, (_, index) => ({ plugin: `p${index}`, hook, handler: () => calls++ })))

  expect(driver.call(hook, {})).toEqual(hook === 'keep' ? [] : undefined)
  expect(calls).toBe(300)
})

test('a tracer that is set late hears of each tap that is called, and `last` taps come last', () => {
  const driver = new HookDriver()
  const traced = []
  const tap = (plugin, options) => ({ plugin, hook: 'taskLog', handler() {}, ...options })

  driver.setTaps([tap('late', { last: true }), tap('elsewhere', { only: 'other' }), tap('early', {})])
  driver.call('taskLog', {})
  driver.tracer = ({ plugin }) => traced.push(plugin)
  driver.call('taskLog', {})

  expect(traced).toEqual(['early', 'late'])
})
