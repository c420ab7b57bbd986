import { flowMutator } from '../../mutators/index.js'
import { type AnyExtension, definePlugin, type HookEvents, type Plan, stepDecorator } from '../../runtime/index.js'
import type { Built } from './build.js'
import type { Recipe } from './build-once.js'
import { addCommands } from './commands.js'
import type { Lock, Setting } from './lock.js'
import { condaOptions, namedOptions, npmOptions } from './options.js'
import type { StoredEnvironments } from './stored.js'

export type { LockfileEntry, NpmLock, Setting as BuildSetting } from './lock.js'
export { nativeTarget } from './native-target.js'
export { projectPolicy } from './script-policy.js'

/** Installs what a lock names into the cache, unless it is there. */
export async function buildEnvironment(lock: Lock, setting: Setting): Promise<Built> {
  return (await import('./build.js')).build(lock, setting)
}

/** Makes something in a folder of the cache once, however many processes ask for it at the same time. */
export async function buildOnce<Result>(home: string, recipe: Recipe<Result>, setting: Setting): Promise<Result> {
  return (await import('./build-once.js')).buildOnce(home, recipe, setting)
}

function asksForOne(event: HookEvents['plan']): boolean {
  const { plan } = event
  const sources = [event, ...plan.steps.map(({ name }) => event.step(name))]
  const ours: AnyExtension[] = [npm, npmBase, conda, condaBase, namedEnv, namedEnvBase]

  return sources.some((source) => ours.some((extension) => source.optionsOf(extension)))
}

/** Gives each step the packages that it asks for. */
export const environmentsPlugin = definePlugin({
  name: 'environments',
  description: 'Packages for each step, and `flow environment`',
  // Its folders go in front of a PATH that @environment sets, and it adds flags to `flow debug task`.
  after: ['environment', 'debug'],

  setup(context) {
    const { hooks } = context
    const tapped = new Set<boolean>()

    // Tapped late, so that a run pays for each task only where a name is looked up for each.
    const tapLaunch = (stored: Plan['stored'] | undefined) => {
      const environments = stored?.environments as StoredEnvironments | undefined
      if (!environments) return

      const fetches = Object.values(environments.requests ?? {}).some(({ fetchAtExec }) => fetchAtExec)
      for (const perStep of fetches ? [true, false] : [true]) {
        if (tapped.has(perStep)) continue

        tapped.add(perStep)
        hooks.launch.tap(
          async (event) => (await import('./launching.js')).launchInEnvironment(event, context, { perStep }),
          { perStep },
        )
      }
    }

    hooks.commands.tap((event) => addCommands(event, context))
    hooks.load.tap(({ stored }) => tapLaunch(stored))

    hooks.plan.tap((event) => {
      const { plan } = event
      if (!asksForOne(event)) return void delete plan.stored.environments

      return import('./planning.js')
        .then(({ planEnvironments }) => planEnvironments(event, context))
        .then(() => tapLaunch(plan.stored))
    })
  },
})

/** Gives a step npm packages, which its `await import(…)` finds first. They extend the base or named environment. */
export const npm = stepDecorator({
  name: 'npm',
  description: 'Gives a step its own npm packages',
  plugin: environmentsPlugin,
  options: npmOptions,
})

/** Gives every step of a flow these npm packages. */
export const npmBase = flowMutator({
  name: 'npmBase',
  description: 'Gives every step these npm packages',
  plugin: environmentsPlugin,
  options: npmOptions,
})

/** Puts programs from conda-forge on a step's PATH, and chooses the Node that runs it. */
export const conda = stepDecorator({
  name: 'conda',
  description: 'Gives a step programs from conda-forge, and its own Node',
  plugin: environmentsPlugin,
  options: condaOptions,
})

/** Gives every step of a flow these conda-forge programs, and this Node. */
export const condaBase = flowMutator({
  name: 'condaBase',
  description: 'Gives every step these conda-forge programs, and this Node',
  plugin: environmentsPlugin,
  options: condaOptions,
})

/** Runs a step in the environment that an alias names, or that a past step had. It replaces the flow's base. */
export const namedEnv = stepDecorator({
  name: 'namedEnv',
  description: 'Runs a step in a named environment, or in that of a past step',
  plugin: environmentsPlugin,
  options: namedOptions,
})

/** Runs every step of a flow in the environment that an alias names, or that a past step had. */
export const namedEnvBase = flowMutator({
  name: 'namedEnvBase',
  description: 'Runs every step in a named environment, or in that of a past step',
  plugin: environmentsPlugin,
  options: namedOptions,
})
