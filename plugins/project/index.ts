import { flowMutator } from '../../mutators/index.js'
import { definePlugin, type Plan, z } from '../../runtime/index.js'
import { chooseBranch, NAME_RULE, namePattern, namespaceOf, type ProjectInfo } from './branch.js'

export type { ProjectInfo } from './branch.js'

declare module '../../runtime/index.js' {
  interface Current {
    /** The run's project and branch. Only a flow with `@project` has it. */
    readonly project: ProjectInfo
  }

  interface Run<F> {
    /** Its project and branch, where the flow has `@project`. */
    readonly project?: ProjectInfo | undefined
  }
}

/** The project and branch of a plan, where its flow has `@project`. */
export function projectOf({ stored }: Pick<Plan, 'stored'>): ProjectInfo | undefined {
  return stored.project ? Object.freeze({ ...(stored.project as ProjectInfo) }) : undefined
}

/** Puts each run of a flow with `@project` on a branch. */
export const projectPlugin = definePlugin({
  name: 'project',
  description: 'The flags --branch and --production, and current.project',

  setup({ hooks, engine, inform }) {
    hooks.commands.tap(({ flowFlag }) => {
      flowFlag('--branch <name>', "use the branch test.NAME of the flow's @project (default: user.YOU)")
      flowFlag('--production', 'use the branch prod, or prod.NAME with --branch')
    })

    hooks.plan.tap(({ plan, flags, optionsOf }) => {
      const { flowName, user } = plan
      const chosen = chooseBranch({ flowName, user, flags, name: optionsOf(project)?.name, origin: projectOf(plan) })
      if (!chosen) return void delete plan.stored.project

      plan.stored.project = chosen
      if (!chosen.production) return

      const hasOwnNamespace = flags.namespace !== undefined || plan.namespace !== engine.client.namespace
      if (!hasOwnNamespace) plan.namespace = namespaceOf(chosen)
    })

    hooks.runStart.tap(({ run }) => {
      const chosen = projectOf(run.plan)
      if (!chosen?.production || run.namespace !== namespaceOf(chosen)) return

      inform(`this is a production run: find it with \`flow runs ${run.flowName} --namespace ${run.namespace}\``)
    })

    hooks.task.tap(({ task, provide }) => {
      const chosen = projectOf(task.run.plan)
      if (chosen) provide('project', chosen)
    })

    // A getter, so that listing runs reads no plan.
    hooks.readRun.tap((event) => {
      Object.defineProperty(event.run, 'project', { configurable: true, get: () => projectOf(event) })
    })
  },
})

/** Names the project that a flow belongs to, which puts each of its runs on a branch. */
export const project = flowMutator({
  name: 'project',
  description: 'Names the project of a flow, and puts each run on a branch',
  plugin: projectPlugin,
  options: () => z.object({ name: z.string().regex(namePattern(), `use ${NAME_RULE}`).describe("The project's name") }),
})
