import { expect, test } from 'vitest'
import { step } from '../../../../core/extensions/notes.js'
import { FlowSpec } from '../../../../core/flow/flow-spec.js'
import { parameter } from '../../../../core/flow/parameter.js'
import { stepDecorator } from '../../../../core/hooks/step-decorator.js'
import { definePlugin } from '../../../../runtime/engine/plugin.js'
import { flowIn } from '../../../../runtime/plan/find-flow.js'
import { readFlow } from '../../../../runtime/plan/read-flow.js'
import { refusal } from '../refusal.js'

const audit = stepDecorator({ name: 'audit' })
const notify = definePlugin({ name: 'notify', setup() {} })

const read = (flow) => readFlow(flow, 'flow.ts', [])

/** Does what writing the decorators above the method would. */
function decorate(flow, name: string, ...decorators): void {
  for (const decorator of decorators.toReversed()) {
    decorator(flow.prototype, name, Object.getOwnPropertyDescriptor(flow.prototype, name))
  }
}

class Base extends FlowSpec {
  rate = parameter({ default: 1 })
  size = parameter({ default: 2 })

  start() {
    this.next(this.end)
  }

  end() {}
}

decorate(Base, 'start', step, audit)
decorate(Base, 'end', step)

test("a subclass has its base's steps and parameters, less those that it fixes", () => {
  class Child extends Base {
    override size = 5
  }

  const draft = read(Child)

  expect(draft.flowName).toBe('Child')
  expect(draft.steps.map(({ name }) => name)).toEqual(['start', 'end'])
  expect([...draft.parameters.keys()]).toEqual(['rate'])
})

test("a class's decorator goes on each step that lacks its own, and its plugin on the flow", () => {
  class Child extends Base {}
  audit(Child)
  notify(Child)

  const { steps, uses } = read(Child)

  expect(steps.map((each) => each.uses.map(({ layer }) => layer))).toEqual([['step'], ['class']])
  expect(uses.map(({ definition }) => definition.name)).toEqual(['notify'])
})

test('an override needs @step, and has only its own decorators', () => {
  class Child extends Base {
    override start() {
      super.start()
    }
  }

  expect(() => read(Child)).toThrow(refusal('bad-graph', 'start() overrides a step'))

  decorate(Child, 'start', step)
  expect(read(Child).steps[0]).toMatchObject({ next: { target: 'end' }, uses: [] })
})

test('a decorator in the wrong place is refused', () => {
  class Child extends Base {
    helper() {}
  }

  expect(() => decorate(Child, 'helper', notify)).toThrow(refusal('misplaced-decorator', 'acts on a whole flow'))

  decorate(Child, 'helper', audit)
  expect(() => read(Child)).toThrow(refusal('bad-graph', 'helper() has @audit, but is not a step'))
})

test("an initialiser can neither read a parameter nor take a step's name", () => {
  class Early extends Base {
    double = this.rate * 2
  }

  class Clash extends Base {
    override end = () => {}
  }

  expect(() => read(Early)).toThrow(refusal('parameter-too-early', '"rate"'))
  expect(() => read(Clash)).toThrow(refusal('bad-graph', 'the field "end" has the name of a step'))
})

test("a file's flow is its default export, or else the only one that is not a base", () => {
  class Left extends Base {}
  class Right extends Base {}

  expect(flowIn({ default: Base, Left }, 'flow.ts')).toBe(Base)
  expect(flowIn({ Base, Left }, 'flow.ts')).toBe(Left)
  expect(() => flowIn({ Left, Right }, 'flow.ts')).toThrow(refusal('no-flow', 'several flows: Left, Right'))
  expect(() => flowIn({ FlowSpec }, 'flow.ts')).toThrow(refusal('no-flow', 'exports no flow'))
})
