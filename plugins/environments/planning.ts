import { isDeepStrictEqual } from 'node:util'
import { type HookEvents, isTapflowError, type Plan, type PluginContext } from '../../runtime/index.js'
import { build } from './build.js'
import { Catalog, type Found } from './catalog.js'
import type { Setting } from './lock.js'
import { expanded, extend, sourceOf } from './pin.js'
import { placed, requestsOf } from './requests.js'
import { projectPolicy } from './script-policy.js'
import { plannedFor, type Request, type StoredEnvironments, wantsAnything } from './stored.js'

type Pinned = { stepName: string; request: Request; found?: Found }

/** Pins, resolves and builds each step's environment, and keeps their ids with the plan. */
export async function planEnvironments(event: HookEvents['plan'], context: PluginContext): Promise<void> {
  const { plan, purpose } = event
  const requests = requestsOf(event)
  const pinning = new Pinning(plan, context)
  delete plan.stored.environments

  if (requests.size === 0) return
  if (purpose === 'inspect') return pinning.warnOfMissing(requests)

  // A worker serves one environment, so where steps differ a second one boots while this goes on.
  const kinds = new Set(plan.steps.map(({ name }) => JSON.stringify(requests.get(name))))
  if (purpose === 'run' && kinds.size > 1) context.engine.warmUp(2)

  // Names first and installs last, so that a slip is refused before anything slow.
  await forEachStep(requests, (request, stepName) => pinning.findSource(request, stepName))
  const pinned = await forEachStep(requests, (request, stepName) => pinning.pin(request, stepName))
  const ready = new Map(pinned.flatMap(({ stepName, found }) => (found ? [[stepName, found]] : [])))

  await forEachStep(ready, ({ lock }, stepName) => build(lock, pinning.settingOf(stepName)))

  for (const step of plan.steps) {
    const id = ready.get(step.name)?.id
    if (id) step.dependsOn = { ...step.dependsOn, 'its environment': id }
  }

  const allowScripts = projectPolicy(context.engine.root)

  plan.stored.environments = {
    ...(allowScripts && { allowScripts }),
    steps: Object.fromEntries([...ready].map(([stepName, { id }]) => [stepName, id])),
    requests: Object.fromEntries(pinned.map(({ stepName, request }) => [stepName, request])),
  } satisfies StoredEnvironments
}

/** The pinning of one plan's names. Each is read once, so all steps agree even if it moves meanwhile. */
class Pinning {
  readonly #catalog: Catalog
  /** What the run that is being resumed had. */
  readonly #origin: Pick<Plan, 'stored'>
  readonly #sources = new Map<string | undefined, Found | undefined>()

  constructor(
    plan: Plan,
    readonly context: PluginContext,
  ) {
    this.#catalog = new Catalog(context.records, context.engine)
    this.#origin = { stored: { ...plan.stored } }
  }

  settingOf(stepName: string): Setting {
    return { root: this.context.engine.root, inform: this.context.inform, where: `step "${stepName}"` }
  }

  async findSource(request: Request, stepName: string): Promise<Found | undefined> {
    if (request.fetchAtExec || this.#kept(request, stepName)) return undefined

    const key = request.name ?? request.pathspec
    if (!this.#sources.has(key)) this.#sources.set(key, await sourceOf(request, this.#catalog))

    return this.#sources.get(key)
  }

  async pin(request: Request, stepName: string): Promise<Pinned> {
    if (request.fetchAtExec) {
      // The name must wait for the task, but a package on top of it that does not exist can be refused now.
      if (wantsAnything(request.wanted)) await this.#catalog.resolve(request.wanted, this.settingOf(stepName))

      return { stepName, request }
    }

    const kept = this.#kept(request, stepName)
    if (kept)
      return { stepName, request: kept.request, found: { id: kept.id, lock: await this.#catalog.lock(kept.id) } }

    const found = await extend(
      await this.findSource(request, stepName),
      request,
      this.#catalog,
      this.settingOf(stepName),
    )
    const written = request.name ?? request.pathspec

    return { stepName, request: written === undefined ? request : { ...expanded(request), written }, found }
  }

  /** A flow can be shown before its environments have been made. */
  async warnOfMissing(requests: Map<string, Request>): Promise<void> {
    const problems = new Set<string>()

    for (const [stepName, request] of requests) {
      try {
        await this.findSource(request, stepName)
      } catch (error) {
        if (!isTapflowError(error)) throw error
        problems.add(error.message.split('\n')[0]!)
      }
    }

    for (const problem of problems) this.context.warn(`${problem}, so a run would be refused`)
  }

  /** The origin's environment, where the step asks for the same. A variable that is not set now asks for no change. */
  #kept(request: Request, stepName: string): { id: string; request: Request } | undefined {
    const { id, request: before } = plannedFor(this.#origin, stepName)
    if (!id || !before || !isDeepStrictEqual(before.wanted, request.wanted)) return undefined

    try {
      const { name, pathspec } = expanded(request)
      return name === before.name && pathspec === before.pathspec ? { id, request: before } : undefined
    } catch {
      return before.written === (request.name ?? request.pathspec) ? { id, request: before } : undefined
    }
  }
}

async function forEachStep<T, R>(steps: Map<string, T>, act: (value: T, stepName: string) => Promise<R>): Promise<R[]> {
  const results: R[] = []

  for (const [stepName, value] of steps) {
    try {
      results.push(await act(value, stepName))
    } catch (error) {
      throw placed(error, `step "${stepName}"`)
    }
  }

  return results
}
