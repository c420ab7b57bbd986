import { TapflowError } from '../errors.js'
import { buildFlow, DRIVER, type FlowClass, type FlowDriver, type FlowSpec } from '../flow/flow-spec.js'
import { declaredBy } from '../flow/parameter.js'
import { setKey } from '../freeze.js'
import type { TaskArtifacts } from './task-artifacts.js'

/** Names that start with `_` are the step's scratch space. */
function isArtifactName(name: string | symbol): name is string {
  return typeof name === 'string' && name[0] !== '_'
}

function accessorOf(target: object, name: string): PropertyDescriptor | undefined {
  for (let level = target; name in level; level = Object.getPrototypeOf(level)) {
    const descriptor = Object.getOwnPropertyDescriptor(level, name)
    if (descriptor) return 'value' in descriptor ? undefined : descriptor
  }

  return undefined
}

function refuseUnmerged(artifacts: TaskArtifacts, name: string): never {
  artifacts.accesses.read(`artifact:${name}`)
  if (artifacts.heldByInputs) artifacts.accesses.read('inputNames')

  if (artifacts.wasLeftBehind(name)) {
    throw new TapflowError('unmerged-artifact', `this.${name} is not set, since an earlier join did not merge it`, {
      hint: `A step had stored another value than its initialiser's. In that join, call this.mergeArtifacts(inputs) or assign this.${name}.`,
    })
  }

  throw new TapflowError('unmerged-artifact', `this.${name} is not set in this join, though its inputs have it`, {
    hint: `Call this.mergeArtifacts(inputs) first, or read it from one of them: inputs[0].${name}.`,
  })
}

/** Leads the fields of a step's `this` to the task's artifacts. */
class FieldHandler implements ProxyHandler<FlowSpec> {
  /** Unset while the fields' initialisers run. */
  flow: FlowSpec | undefined

  constructor(
    readonly artifacts: TaskArtifacts,
    readonly driver: FlowDriver | undefined,
  ) {}

  get(target: FlowSpec, name: string | symbol, receiver: unknown): unknown {
    const { artifacts, flow } = this
    if (name === DRIVER) return flow && this.driver
    if (!isArtifactName(name)) return Reflect.get(target, name, receiver)
    // One initialiser may build on another's value, and must not see what a step has stored since.
    if (!flow && artifacts.initial.has(name)) return artifacts.initial.get(name)
    if (!flow || (name in target && !artifacts.holds(name))) return Reflect.get(target, name, receiver)

    if (artifacts.isUnmerged(name)) refuseUnmerged(artifacts, name)

    return artifacts.get(name)
  }

  set(target: FlowSpec, name: string | symbol, value: unknown, receiver: unknown): boolean {
    if (isArtifactName(name) && !accessorOf(target, name)) return this.assign(target, name, value)
    if (name !== '__proto__') return Reflect.set(target, name, value, receiver)

    setKey(target, name, value)
    return true
  }

  defineProperty(target: FlowSpec, name: string | symbol, descriptor: PropertyDescriptor): boolean {
    const isField = descriptor.configurable ?? descriptor.enumerable
    const isData = isArtifactName(name) && 'value' in descriptor && isField
    return isData ? this.assign(target, name, descriptor.value) : Reflect.defineProperty(target, name, descriptor)
  }

  deleteProperty(target: FlowSpec, name: string | symbol): boolean {
    if (isArtifactName(name) && !Object.hasOwn(target, name)) this.artifacts.delete(name)
    return Reflect.deleteProperty(target, name)
  }

  has(target: FlowSpec, name: string | symbol): boolean {
    return name in target || (this.flow !== undefined && isArtifactName(name) && this.artifacts.has(name))
  }

  ownKeys(target: FlowSpec): (string | symbol)[] {
    return [...new Set([...this.artifacts.names(), ...Reflect.ownKeys(target)])]
  }

  getOwnPropertyDescriptor(target: FlowSpec, name: string | symbol): PropertyDescriptor | undefined {
    const own = Reflect.getOwnPropertyDescriptor(target, name)
    if (own || !isArtifactName(name) || !this.flow) return own

    this.artifacts.accesses.read('artifactNames')
    if (!this.artifacts.holds(name)) return undefined

    // Listing the fields must not load them.
    return { enumerable: true, configurable: true, get: () => this.get(target, name, this.flow) }
  }

  private assign(target: FlowSpec, name: string, value: unknown): true {
    const { artifacts, flow } = this
    const isHelper = typeof value === 'function' && (!flow || Object.hasOwn(target, name))

    if (isHelper) setKey(target, name, value)
    else if (flow) {
      artifacts.set(name, value)
      if (name in target) Reflect.deleteProperty(target, name)
    } else if (value !== undefined && !declaredBy(value) && !artifacts.isParameter(name)) {
      artifacts.initial.set(name, value)
    }

    return true
  }
}

/** Makes a step's `this`: an instance of the flow whose fields are the task's artifacts. */
export function instantiate(flowClass: FlowClass, artifacts: TaskArtifacts, driver?: FlowDriver): FlowSpec {
  const handler = new FieldHandler(artifacts, driver)
  handler.flow = buildFlow(flowClass, handler)

  return handler.flow
}
