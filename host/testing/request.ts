// Turns what a test gives into what the supervisor would have sent to a worker.
import { type Pages, writeItems } from '../../core/artifacts/items.js'
import { type ArtifactState, applyChanges, EMPTY_STATE, type Entry } from '../../core/artifacts/state.js'
import type { AttemptRequest, JoinRequest, RequestFrame } from '../../core/attempt/executor.js'
import { TapflowError } from '../../core/errors.js'
import type { GraphStep } from '../../core/graph/graph.js'
import { preview } from '../../core/schema/standard.js'
import { suggest } from '../../core/text/names.js'
import type { RunContext } from '../../runtime/engine/run-context.js'
import { type Position, positionOf } from './position.js'
import type { StepTestOptions } from './types.js'

type Fields = Readonly<Record<string, unknown>>

/** The options of a test, for a flow of any type. */
export interface Given extends Omit<StepTestOptions, 'artifacts' | 'parameters' | 'items' | 'inputs'> {
  artifacts?: Fields
  parameters?: Fields
  items?: Fields
  inputs?: readonly Fields[] | Readonly<Record<string, Fields | readonly Fields[]>>
}

function refuse(problem: string, hint: string | undefined): never {
  throw new TapflowError('bad-test', problem, { hint })
}

/** The first attempt at a step, from a test's options. */
export function requestOf(run: RunContext, step: string, given: Given): AttemptRequest {
  const { steps } = run.program.plan
  const names = steps.map(({ name }) => name)
  if (!names.includes(step)) {
    throw new TapflowError('unknown-step', `${run.info.flowName} has no step "${step}"`, { hint: suggest(step, names) })
  }

  for (const key of ['retryCount', 'index'] as const) {
    const count = given[key] ?? 0
    if (!Number.isInteger(count) || count < 0) refuse(`${key} is ${preview(count)}`, 'Give a whole number from 0 on.')
  }

  const position = positionOf(steps, step)
  const state = stateOf(run, EMPTY_STATE, given.artifacts ?? {})
  const request = { task: 1, step, attempt: given.retryCount ?? 0, frames: framesOf(run, step, position, given) }

  if (position.closes) return { ...request, state: EMPTY_STATE, join: joinOf(run, step, position, state, given) }
  if (given.inputs) refuse(`step "${step}" is not a join, and has no inputs`, 'Give what it reads as "artifacts".')

  return { ...request, state }
}

function stateOf(run: RunContext, base: ArtifactState, fields: Fields): ArtifactState {
  const entries = Object.entries(fields).map(([name, value]): Entry => {
    if (run.program.plan.parameters.some((parameter) => parameter.name === name)) {
      refuse(`"${name}" is a parameter, and not an artifact`, 'Give it under "parameters".')
    }

    return [name, run.store.values.put(value, name)]
  })

  return applyChanges(base, entries)
}

function listNameOf(split: GraphStep | undefined): string | undefined {
  return split?.next.kind === 'foreach' ? split.next.list : undefined
}

function listOf(run: RunContext, name: string, fields: Fields = {}): unknown[] {
  const list = Object.hasOwn(fields, name) ? fields[name] : run.parameter(name)
  return Symbol.iterator in Object(list) ? [...(list as Iterable<unknown>)] : []
}

function framesOf(run: RunContext, step: string, { within }: Position, given: Given): RequestFrame[] {
  const splits = within.filter(({ next }) => next.kind !== 'branch')
  const lists = splits.flatMap((split) => listNameOf(split) ?? [])
  const items = new Map(Object.entries(given.items ?? {}))

  for (const name of items.keys()) {
    if (lists.includes(name)) continue
    refuse(`step "${step}" is not inside a foreach over "${name}"`, suggest(name, lists))
  }

  if ('input' in given) {
    if (lists.length === 0) refuse(`step "${step}" is not inside a foreach`, 'Leave out "input".')
    items.set(lists.at(-1)!, given.input)
  }

  return splits.map((split) => {
    const list = listNameOf(split)
    const wanted = split === splits.at(-1) ? given.index : undefined
    const all = list === undefined ? [] : listOf(run, list, given.artifacts)
    const index = wanted ?? Math.max(0, list !== undefined && items.has(list) ? all.indexOf(items.get(list)) : 0)
    const count = Math.max(index + 1, split.next.kind === 'gang' ? (split.next.size ?? 0) : all.length)
    if (list === undefined) return { index, count }

    return {
      index,
      count,
      list,
      // A getter, so that only a step which reads its item needs one.
      get items(): Pages {
        if (!items.has(list) && index >= all.length) {
          refuse(`the test gave step "${step}" no item of "${list}"`, `Give "input", or items: { ${list}: … }.`)
        }

        const [page] = writeItems([items.has(list) ? items.get(list) : all[index]], list, run.store.values)
        return [[index, page![1]]]
      },
    }
  })
}

function joinOf(run: RunContext, step: string, position: Position, split: ArtifactState, given: Given): JoinRequest {
  if (!given.inputs) refuse(`step "${step}" is a join, and needs its inputs`, 'Give inputs: [{ … }, { … }].')

  const inputs = Array.isArray(given.inputs)
    ? inOrder(step, position, given.inputs)
    : byName(step, position, given.inputs)
  const list = listNameOf(position.closes)

  return {
    inputs: inputs.map(({ name, fields }) => ({ step: name, state: stateOf(run, split, fields) })),
    split,
    list,
    get items() {
      if (list === undefined) return undefined

      const all = listOf(run, list, { ...given.artifacts, ...inputs[0]?.fields })
      if (all.length >= inputs.length) return writeItems(all, list, run.store.values)

      return refuse(
        `the test gave step "${step}" ${inputs.length} inputs, and ${all.length} items of "${list}"`,
        `Give the list too, as artifacts: { ${list}: […] }.`,
      )
    },
  }
}

function inOrder(step: string, { closes, sources }: Position, inputs: readonly Fields[]) {
  return inputs.map((fields, index) => {
    const source = sources.find(({ branch }) => branch === (closes?.next.kind === 'branch' ? index : 0))
    if (!source) refuse(`step "${step}" joins ${index} branches, and got ${inputs.length} inputs`, 'Give one for each.')

    return { name: source.name, fields }
  })
}

function byName(step: string, { sources }: Position, inputs: object) {
  const given = new Map<string, Fields | Fields[] | undefined>(Object.entries(inputs))
  const names = new Set(sources.map(({ name }) => name))

  for (const name of given.keys()) {
    if (!names.has(name)) refuse(`step "${step}" has no input from "${name}"`, suggest(name, names))
  }

  return [...names].flatMap((name) => [given.get(name) ?? []].flat().map((fields) => ({ name, fields })))
}
