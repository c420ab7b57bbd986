import { expect, test } from 'vitest'
import { type MethodText, readStep } from '../../../../runtime/load/read-step.js'
import { refusal } from '../refusal.js'

const method = (text: string, overridden?: MethodText): MethodText => ({ text, overridden, placeAt: (at) => `@${at}` })
const nextOf = (body: string, base?: MethodText) => readStep('work', method(`async work() { ${body} }`, base)).next

test.each([
  ['this.next(this.a)', { kind: 'linear', target: 'a' }],
  ['this.next(this.a, this.b)', { kind: 'branch', targets: ['a', 'b'] }],
  [
    "this.next(this.a, { foreach: 'xs', maxParallel: 2 })",
    { kind: 'foreach', target: 'a', list: 'xs', maxParallel: 2 },
  ],
  ['this.next(this.a, { numParallel: 3 })', { kind: 'gang', target: 'a', size: 3 }],
  ['this.next(this.a, { numParallel: this.size })', { kind: 'gang', target: 'a' }],
  [
    "this.next({ 1: this.a }, { condition: 'n', default: this.b })",
    { kind: 'switch', condition: 'n', cases: [['1', 'a']], default: 'b' },
  ],
])('the transition is read from %s', (body, transition) => {
  expect(nextOf(body)).toEqual(transition)
})

test('calls in comments, texts and other functions are not the transition', () => {
  const body = `/* this.next(this.a) */ log('this.next(this.b)'); function f() { this.next(this.c) } this.next(this.d)`

  expect(nextOf(body)).toEqual({ kind: 'linear', target: 'd' })
})

test('a step with a parameter is a join, also where it was compiled to a function', () => {
  expect(readStep('end', method('function (inputs) {}'))).toMatchObject({ isJoin: true, next: { kind: 'end' } })
  expect(readStep('end', method('end() {}')).isJoin).toBe(false)
})

test('an override goes where its base goes, unless it says otherwise after calling it', () => {
  const base = method('work() { this.next(this.a) }')

  expect(nextOf('super.work()', base)).toMatchObject({ target: 'a' })
  expect(nextOf('super.work(); this.next(this.b)', base)).toMatchObject({ target: 'b' })
  expect(() => nextOf('this.next(this.b); super.work()', base)).toThrow('calls super.work() after')
})

test.each([
  ['', 'has no this.next'],
  ['this.next()', 'with no step'],
  ['if (x) this.next(this.a); else this.next(this.b)', 'more than once'],
  ['this.next(target)', 'not a step'],
  ['this.next({ yes: this.a })', 'no condition'],
  ["this.next({}, { condition: 'x' })", 'without cases'],
  ["this.next({ ...cases }, { condition: 'x' })", 'a computed key or a spread'],
  ['this.next(this.a, { foreach: name })', "needs a field's name in quotes"],
  ["this.next(this.a, { forEach: 'xs' })", 'Did you mean "foreach"?'],
  ["this.next(this.a, { foreach: 'xs', numParallel: 2 })", 'Use one of'],
  ['this.next(this.a, { numParallel: 0 })', 'has numParallel: 0'],
])('the body "%s" is refused with: %s', (body, problem) => {
  expect(() => nextOf(body)).toThrow(refusal('bad-graph', problem))
})

test('an error points at the call that is wrong', () => {
  expect(() => readStep('end', method('end() { this.next(this.a) }'))).toThrow('calls this.next(…)\n  in @8')
})
