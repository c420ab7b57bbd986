import type { Plan } from '../../runtime/index.js'
import type { ScriptPolicy, Wanted } from './lock.js'

/** What a step asks for, with the flow's base worked in: maybe a named environment, and packages on top of it. */
export interface Request {
  name?: string
  pathspec?: string
  /** Once it is pinned: the name or pathspec with its variables unread. */
  written?: string | undefined
  fetchAtExec?: true
  wanted: Wanted
}

/** What a plan keeps as `stored.environments`. With the store, it is all that starting a task takes. */
export interface StoredEnvironments {
  /** The id of each step's environment. A step with `fetchAtExec` has none. */
  steps: Record<string, string>
  /** What each step asked for. A name that was pinned has its variables expanded. */
  requests: Record<string, Request>
  /** The project's, for machines that do not have the project. */
  allowScripts?: ScriptPolicy
  /** An id that every task gets in place of its own, for a replay. */
  override?: string
}

/** What a plan says of one step. Both are missing where it has no environment. */
export function plannedFor({ stored }: Pick<Plan, 'stored'>, stepName: string): { id?: string; request?: Request } {
  const { steps = {}, requests = {} } = (stored.environments ?? {}) as Partial<StoredEnvironments>
  if (!Object.hasOwn(requests, stepName)) return {}

  const request = requests[stepName]!
  return Object.hasOwn(steps, stepName) ? { id: steps[stepName]!, request } : { request }
}

/** The `allowScripts` of the project that made a plan. */
export function policyOf({ stored }: Pick<Plan, 'stored'>): ScriptPolicy | undefined {
  return (stored.environments as StoredEnvironments | undefined)?.allowScripts
}

/** Gives every task of a plan this environment, whether or not it had one. */
export function overrideEnvironment({ stored }: Pick<Plan, 'stored'>, id: string): void {
  stored.environments = { steps: {}, requests: {}, ...(stored.environments as object), override: id }
}

/** Whether it names any package, or a Node version. */
export function wantsAnything(wanted: Wanted): boolean {
  return Object.keys(wanted.npm).length > 0 || wantsConda(wanted)
}

/** Whether it names anything that comes from conda, as Node does. */
export function wantsConda({ conda, node }: Wanted): boolean {
  return Object.keys(conda).length > 0 || node !== undefined
}
