// Turns the options of `@trigger` and `@triggerOnFinish` into subscriptions.
import { durationMs, formatJson, matchName, type Plan, suggest, TapflowError, type z } from '../../runtime/index.js'
import { projectOf } from '../project/index.js'
import { finishEventName, type Subscription } from './matching/index.js'
import { fullEventName, onBranch, setBranch } from './names.js'
import {
  type Deferred,
  EVENT_FORMS,
  type EventSpec,
  eventSchema,
  type FinishOptions,
  FLOW_FORMS,
  type FlowNameSpec,
  flowSchema,
  type TriggerOptions,
} from './options.js'

type Wanted = Subscription['wanted'][number]

const BRANCH = /^(prod|(prod|test|user)\..+)$/

/** Reads one decorator of a plan. Unless `callsFunctions`, what a function stands for is left out. */
export class SubscriptionReader {
  constructor(
    readonly plan: Plan,
    readonly where: string,
    readonly callsFunctions: boolean,
  ) {}

  async events(options: TriggerOptions): Promise<Subscription> {
    const specs = await this.#specs('event', options.event, options.events, eventSchema(), EVENT_FORMS)
    const wanted = specs.map((spec) => this.#event(spec))

    return { kind: 'events', ...timingOf(options), wanted: this.#distinct(wanted) }
  }

  async runs(options: FinishOptions): Promise<Subscription> {
    const specs = await this.#specs('flow', options.flow, options.flows, flowSchema(), FLOW_FORMS)
    const flows = this.#distinct(specs.map((spec) => ({ name: this.#deploymentName(spec), parameters: [] })))
    const wanted = flows.map((flow) => ({ ...flow, name: finishEventName(flow.name) }))

    return { kind: 'runs', ...timingOf(options), match: options.match, wanted }
  }

  async #specs<T>(key: string, one: unknown, several: unknown, schema: z.ZodType<T>, forms: string): Promise<T[]> {
    if ((one === undefined) === (several === undefined)) {
      throw this.#refuse(`a trigger needs either "${key}" or "${key}s"`, 'Give exactly one of the two.')
    }
    if (typeof several === 'function' && !this.callsFunctions) return []

    const list = several === undefined ? [one] : await this.#valueOf(several)
    if (!Array.isArray(list) || list.length === 0) {
      throw this.#refuse(`"${key}s" cannot be ${formatJson(list)}`, `Give a list with at least one ${key}.`)
    }

    const specs: T[] = []
    for (const each of list) {
      if (typeof each === 'function' && !this.callsFunctions) continue

      const value = await this.#valueOf(each)
      const { success, data } = schema.safeParse(value)
      if (!success) throw this.#refuse(`a function gave ${formatJson(value)} as the ${key}`, `Return ${forms}.`)
      specs.push(data)
    }

    return specs
  }

  async #valueOf(given: unknown): Promise<unknown> {
    if (typeof given !== 'function') return given

    const { flowName, user, configs } = this.plan
    const project = projectOf(this.plan)
    setBranch({ project })

    try {
      return await (given as Deferred<unknown>)({ flowName, user, project, configs })
    } catch (cause) {
      const problem = `a trigger's function threw: ${cause instanceof Error ? cause.message : cause}`
      throw new TapflowError('bad-trigger', problem, { where: this.where, cause })
    } finally {
      setBranch(undefined)
    }
  }

  #event(spec: EventSpec): Wanted {
    const { name, parameters = [] } = typeof spec === 'string' ? { name: spec } : spec
    const pairs: (readonly [string, string])[] = Array.isArray(parameters)
      ? parameters.map((each) => (typeof each === 'string' ? [each, each] : each))
      : Object.entries(parameters)

    const fullName = fullEventName(name, projectOf(this.plan))
    return { name: fullName, parameters: pairs.map(([key, field]) => [this.#parameter(key, fullName), field]) }
  }

  #parameter(key: string, event: string): string {
    const { parameters, flowName } = this.plan
    const names = parameters.map(({ name }) => name)
    const found = matchName(key, names) ?? parameters.find(({ flag }) => matchName(key, [flag]))?.name
    if (found) return found

    throw this.#refuse(`the event "${event}" fills "${key}", which is no parameter of ${flowName}`, suggest(key, names))
  }

  #deploymentName(spec: FlowNameSpec): string {
    const own = projectOf(this.plan)
    // A class's name has no dot, so this one is `project.branch.Flow` already.
    if (typeof spec === 'string') return spec.includes('.') ? spec : onBranch(spec, own)

    const { name, project = own?.name, branch = own?.branch } = spec
    if (spec.project === undefined && spec.branch === undefined) return this.#deploymentName(name)

    if (project === undefined || branch === undefined) {
      const problem = `the flow "${name}" needs both a project and a branch, as ${this.plan.flowName} has no @project`
      throw this.#refuse(problem, `Write { name: '${name}', project: '${project ?? 'my_project'}', branch: 'prod' }.`)
    }
    if (!BRANCH.test(branch)) {
      throw this.#refuse(
        `"${branch}" is not the full name of a branch`,
        'Write prod, prod.NAME, test.NAME or user.NAME.',
      )
    }

    return onBranch(name, { name: project, branch })
  }

  #distinct(wanted: Wanted[]): Wanted[] {
    const twice = wanted.find(({ name }, index) => wanted.findIndex((each) => each.name === name) < index)
    if (twice) throw this.#refuse(`a trigger names "${twice.name}" twice`, 'Name it once.')

    return wanted
  }

  #refuse(problem: string, hint: string): TapflowError {
    return new TapflowError('bad-trigger', problem, { where: this.where, hint })
  }
}

function timingOf({ mode, options }: TriggerOptions | FinishOptions): Pick<Subscription, 'mode' | 'resetMs'> {
  return options?.reset === undefined ? { mode } : { mode, resetMs: durationMs(options.reset) }
}
