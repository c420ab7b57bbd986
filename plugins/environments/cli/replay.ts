import type { Plan, PluginContext, Task } from '../../../runtime/index.js'
import { build } from '../build.js'
import { overrideEnvironment, policyOf } from '../stored.js'
import { Library } from './library.js'

interface ReplayFlags {
  overrideEnv?: string
  overrideEnvFromPathspec?: string
  attempt?: string
  quiet?: boolean
}

/** Builds the environment that a replay will get, so that a problem shows now and not under the debugger. */
export async function prepareReplay(context: PluginContext, task: Task, plan: Plan, flags: ReplayFlags): Promise<void> {
  const { overrideEnv, overrideEnvFromPathspec } = flags
  const isOverridden = (overrideEnv ?? overrideEnvFromPathspec) !== undefined
  if (!isOverridden && !plan.stored.environments) return

  const library = new Library(flags.quiet ? { ...context, inform() {} } : context)
  const { catalog, setting } = library
  const attempt = Number(flags.attempt ?? task.attempts - 1)

  const id = isOverridden
    ? (await library.find(overrideEnv, overrideEnvFromPathspec)).id
    : ((await catalog.fetched(task.pathspec, attempt)) ?? (await catalog.idAt(task.pathspec)))
  if (!id) return

  await build(await catalog.lock(id), { ...setting, allowScripts: policyOf(plan) })
  overrideEnvironment(plan, id)
  setting.inform(`The replay gets environment ${id}`)
}
