// Loads a frozen plan's code, and settles the parameters that were left to each run.
import { isDeepStrictEqual } from 'node:util'
import { decode } from '../core/artifacts/codec.js'
import type { Entry } from '../core/artifacts/state.js'
import type { Reuse } from '../core/engine.js'
import { TapflowError } from '../core/errors.js'
import type { Flags } from '../core/extensions/hooks.js'
import { ParameterSetter, planParameters } from '../core/plan/parameters.js'
import type { Plan } from '../core/plan/plan.js'
import type { Program } from '../core/plan/program.js'
import { readHeader } from '../core/store/runs.js'
import type { Store } from '../core/store/store.js'
import { matchName } from '../core/text/names.js'
import type { Host } from '../host.js'
import { carryParameters } from './carry-over.js'
import { declaredIn } from './declared.js'
import type { FrozenOrder } from './flow-order.js'
import { planIn, rootFor, sourceOf, storeFrozen } from './frozen.js'
import { hostFor, restoreProgram } from './restore.js'
import { outOfWorkspace, relocate } from './shipping/relocate.js'

async function thaw(host: Host, plan: Plan, values: readonly Entry[], flags?: Flags): Promise<Program> {
  const program = await restoreProgram(host, plan, flags)
  host.programs.set(plan, program)

  // Only now are the classes registered that a value may have.
  plan.parameterValues = valuesIn(await host.store(), values)

  return program
}

function valuesIn(store: Store, values: readonly Entry[]): Record<string, unknown> {
  return Object.fromEntries(values.map(([name, ref]) => [name, store.values.get(ref)]))
}

/** Takes out the defaults that were stored as values. Nothing tells them from a given value that is equal. */
function dropDefaults({ plan, declared }: ParameterSetter): void {
  for (const { name, type, default: planned } of plan.parameters) {
    const wasStored = type !== 'file' && typeof declared.get(name)?.default !== 'function'
    if (wasStored && isDeepStrictEqual(plan.parameterValues[name], planned)) delete plan.parameterValues[name]
  }
}

function refuseFiles({ parameters, flowName }: Plan, keys: readonly string[]): void {
  const files = parameters.filter(({ type }) => type === 'file').flatMap(({ name, flag }) => [name, flag])
  const key = keys.find((each) => matchName(each, files))
  if (key === undefined) return

  throw new TapflowError('bad-parameter', `"${key}" is an included file, which only a flag can name`, {
    where: flowName,
    hint: 'Give the file to `flow deploy`, or make it a plain parameter.',
  })
}

/** Gives a plan the parameters and the tags of the run that it resumes. */
async function carryOver(host: Host, setter: ParameterSetter, { runId }: Reuse): Promise<void> {
  const { plan } = setter
  const store = await host.store()
  const { tags } = await host.client.run(`${plan.flowName}/${runId}`)
  const header = (await readHeader(store, plan.flowName, runId))!

  carryParameters({ ...planIn(store, header), parameterValues: valuesIn(store, header.parameters) }, setter, {})
  plan.tags = [...new Set([...tags, ...plan.tags])]
}

/** Computes the default of each parameter that has no value. `project` is the root from which the plan was shipped. */
function fillInDefaults(setter: ParameterSetter, project: string | undefined): void {
  const { plan, declared } = setter
  const open = plan.parameters.filter(({ name, type }) => !Object.hasOwn(plan.parameterValues, name) && type !== 'file')
  const definitions = new Map(open.map(({ name, default: last }) => [name, declared.get(name) ?? { default: last }]))

  for (const { name, default: computed } of planParameters(definitions, plan.flowName, plan.user)) {
    const value = project === undefined ? computed : outOfWorkspace(computed, plan.root, project)

    if (typeof definitions.get(name)!.default === 'function') setter.setValues({ [name]: value })
    else if (value !== undefined) plan.parameterValues[name] = value
  }
}

/** Makes this process ready to supervise a frozen plan's run. */
export async function thawOrder(order: FrozenOrder, given: Record<string, unknown>) {
  const { reuse, useFrozenCode, quiet } = order.settings
  const plan = decode(order.plan, 'encoded') as Plan
  const project = plan.shipped?.from
  const host = await hostFor(plan, plan.root, order.store)
  host.warmUp()

  const program = await thaw(host, plan, order.frozenValues, { quiet })
  const isSettled = reuse ? !useFrozenCode : false
  if (isSettled || plan.parameters.length + Object.keys(given).length === 0) return { host, plan, reuse }

  refuseFiles(plan, Object.keys(given))
  const setter = new ParameterSetter(plan, await declaredIn(program))
  if (order.hasDefaults) dropDefaults(setter)
  if (reuse) await carryOver(host, setter, reuse)

  setter.setValues(given)
  fillInDefaults(setter, project)

  return { host, plan, reuse }
}

/** Stores a copy of a frozen plan, with parameters as a person typed them. */
export async function refreeze(caller: Host, reference: string, typed: ReadonlyMap<string, string>): Promise<string> {
  const store = await caller.store()
  const stored = await sourceOf(store, reference)
  const plan = planIn(store, stored)
  plan.root = await rootFor(caller, plan)

  const project = plan.shipped?.from
  const host = await hostFor(plan, plan.root, store.backend.location)
  const program = await thaw(host, plan, stored.parameters)
  const setter = new ParameterSetter(plan, await declaredIn(program))
  if (!stored.leavesDefaults) dropDefaults(setter)

  for (const parameter of plan.parameters) {
    if (typed.has(parameter.name)) setter.setText(parameter, typed.get(parameter.name)!, plan.flowName)
  }

  if (project !== undefined) relocate(plan, project)
  return storeFrozen(store, program)
}
