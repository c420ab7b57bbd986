import { type AnyNode, type CallExpression, type Function as FunctionNode, parseExpressionAt } from 'acorn'
import { TapflowError } from '../../core/errors.js'
import type { Transition } from '../../core/graph/graph.js'
import { suggest } from '../../core/text/names.js'
import { keyOf, literalOf, memberOfThis, nextCallsIn, superUseIn } from './syntax.js'

/** What a step's own text says of its place in the graph. */
interface StepReading {
  isJoin: boolean
  next: Transition
  /** The file and line of its `this.next(…)`, which may be in a definition that it overrides. */
  nextPlace: string
}

/** One definition of a step's method. */
export interface MethodText {
  text: string
  /** Turns an offset in the text into a file and line. */
  placeAt(offset: number): string
  /** The definition that `super` reaches from this one. */
  overridden?: MethodText | undefined
}

type Refuse = (node: AnyNode, problem: string, hint: string) => never

const OPTION_SETS = [['foreach', 'maxParallel'], ['numParallel'], ['condition', 'default']]

/** Reads a step's transition from its text, without running it. */
export function readStep(name: string, { text, placeAt, overridden }: MethodText): StepReading {
  const { method, shift } = parseMethod(text)
  const refuse: Refuse = (node, problem, hint) => {
    const where = placeAt(Math.max(0, node.start - shift))
    throw new TapflowError('bad-graph', `step "${name}" ${problem}`, { where, hint })
  }

  if (method.generator) refuse(method as AnyNode, 'is a generator', 'Remove the "*": nothing would run its body.')

  const isJoin = method.params.length > 0
  const [call, second] = nextCallsIn(method.body)

  if (name === 'end') {
    if (call) refuse(call, 'calls this.next(…)', 'The flow stops at "end": remove the call.')
    return { isJoin, next: { kind: 'end' }, nextPlace: placeAt(0) }
  }

  const superUse = overridden && superUseIn(method.body, name)
  if (overridden && superUse && !call) return { ...readStep(name, overridden), isJoin }

  // The last call is the one that counts.
  if (call && superUse && superUse.start > call.start) {
    const hint = `Call super.${name}() first, or leave out this.next(…) to go where the base goes.`
    refuse(superUse, `calls super.${name}() after its own this.next(…)`, hint)
  }

  if (!call) {
    return refuse(method as AnyNode, 'has no this.next(…)', 'End it with one, such as this.next(this.end).')
  }

  if (second) {
    const hint = "Keep one. To choose a way, write this.next({ yes: this.a, no: this.b }, { condition: 'field' })."
    refuse(second, 'calls this.next(…) more than once', hint)
  }

  return { isJoin, next: readTransition(call, refuse), nextPlace: placeAt(call.start - shift) }
}

/** A method's text is no expression by itself, but a compiler may also have made a function of it. */
function parseMethod(text: string): { method: FunctionNode; shift: number } {
  const parse = (source: string) =>
    parseExpressionAt(source, 0, {
      ecmaVersion: 'latest',
      checkPrivateFields: false,
      allowImportExportEverywhere: true,
    })

  try {
    const object = parse(`{${text}}`) as unknown as { properties: [{ value: FunctionNode }] }
    return { method: object.properties[0].value, shift: 1 }
  } catch {
    return { method: parse(text) as FunctionNode, shift: 0 }
  }
}

function readTransition(call: CallExpression, refuse: Refuse): Transition {
  const [first, second, third] = call.arguments
  if (!first) return refuse(call, 'calls this.next() with no step', 'Name where it goes, as in this.next(this.end).')

  const targetOf = (node: AnyNode) =>
    memberOfThis(node) ??
    refuse(
      node,
      'gives this.next(…) something that is not a step',
      'Write each step as this.name, with no variable or call.',
    )

  if (second?.type !== 'ObjectExpression') {
    if (first.type === 'ObjectExpression') {
      refuse(call, 'has cases but no condition', "Add { condition: 'field' } after the cases.")
    }

    const targets = call.arguments.map(targetOf)
    return second ? { kind: 'branch', targets } : { kind: 'linear', target: targetOf(first) }
  }

  if (third) refuse(third, 'gives this.next(…) an argument after its options', 'Remove it.')

  const options = readOptions(second, refuse)
  const fieldName = (key: string) => {
    const value = literalOf(options.get(key) ?? second)
    if (typeof value === 'string') return value

    return refuse(second, `needs a field's name in quotes for "${key}"`, `Assign the field, and write ${key}: 'field'.`)
  }
  const count = (key: string) => {
    const value = literalOf(options.get(key) ?? second)
    if (value === undefined || (Number.isInteger(value) && Number(value) > 0)) return value as number | undefined

    return refuse(second, `has ${key}: ${value}`, 'Give a whole number of at least 1.')
  }

  if (options.has('numParallel')) return { kind: 'gang', target: targetOf(first), size: count('numParallel') }
  if (options.has('foreach') || options.has('maxParallel')) {
    return { kind: 'foreach', target: targetOf(first), list: fieldName('foreach'), maxParallel: count('maxParallel') }
  }

  if (first.type !== 'ObjectExpression' || first.properties.length === 0) {
    return refuse(
      first,
      'has a switch without cases',
      "Write this.next({ yes: this.a, no: this.b }, { condition: 'field' }).",
    )
  }

  const otherwise = options.get('default')
  return {
    kind: 'switch',
    condition: fieldName('condition'),
    cases: [...readObject(first, refuse)].map(([value, node]) => [value, targetOf(node)]),
    default: otherwise && targetOf(otherwise),
  }
}

function readOptions(object: AnyNode & { type: 'ObjectExpression' }, refuse: Refuse): Map<string, AnyNode> {
  const options = readObject(object, refuse)
  const keys = [...options.keys()]
  const known = OPTION_SETS.flat()

  for (const key of keys) {
    if (!known.includes(key)) refuse(object, `gives this.next(…) the unknown option "${key}"`, suggest(key, known))
  }

  if (keys.length === 0 || !OPTION_SETS.some((set) => keys.every((key) => set.includes(key)))) {
    refuse(
      object,
      `gives this.next(…) the options { ${keys.join(', ')} }`,
      'Use one of foreach, numParallel and condition.',
    )
  }

  return options
}

function readObject(object: AnyNode & { type: 'ObjectExpression' }, refuse: Refuse): Map<string, AnyNode> {
  const entries = object.properties.map((property): [string, AnyNode] => {
    const key = property.type === 'Property' ? keyOf(property.key, property.computed) : undefined
    if (key !== undefined && property.type === 'Property') return [key, property.value]

    return refuse(
      property,
      'has a computed key or a spread in this.next(…)',
      'Write each key out: the graph is read without running the step.',
    )
  })

  return new Map(entries)
}
