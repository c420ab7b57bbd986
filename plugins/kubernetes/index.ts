import { definePlugin, stepDecorator, z } from '../../runtime/index.js'
import { jobExecutor } from '../remote/index.js'
import type { Job } from './job.js'

export const kubernetesPlugin = definePlugin({
  name: 'kubernetes',
  description: 'Makes attempts as Kubernetes Jobs',
  after: ['environments'],

  setup({ hooks, engine, addExecutor }) {
    hooks.plan.tap((event) => {
      const steps = event.plan.steps.filter(({ name }) => event.step(name).optionsOf(kubernetes))
      if (steps.length === 0 || event.flags.inProcess) return void delete event.plan.stored.kubernetes

      return import('./planning.js').then(({ planJobs }) => planJobs(event, steps, engine))
    })

    hooks.launch.tap(
      ({ task, launch }) => {
        if (task.run.plan.stored.kubernetes) launch.executor = 'kubernetes'
      },
      { only: kubernetes },
    )

    const service = () => import('./executor.js')

    addExecutor(
      'kubernetes',
      jobExecutor<Job>({
        submit: async (context) => (await service()).submit(context),
        watch: async (job, context) => (await service()).watch(job, context),
        cancel: async (job, context) => (await service()).cancel(job, context),
      }),
    )
  },
})

/** Runs each attempt at a step as a Kubernetes Job. It needs a store that pods can reach, such as S3. */
export const kubernetes = stepDecorator({
  name: 'kubernetes',
  affectsResult: ['image'],
  description: 'Runs each attempt at a step as a Kubernetes Job',
  plugin: kubernetesPlugin,
  options: () => {
    const name = z.string().regex(/^[a-z\d]([a-z\d.-]*[a-z\d])?$/, 'give a Kubernetes name, such as "my-name"')

    return z.object({
      image: z.string().regex(/^\S+$/).optional().describe('An image with tapflow; else `TAPFLOW_KUBERNETES_IMAGE`'),
      namespace: name.optional().describe("Where the Job goes; else the namespace of kubectl's context"),
      serviceAccount: name.optional().describe('The service account of the pod'),
      secrets: z.array(name).default([]).describe('Names of Secrets, whose keys become variables in the pod'),
      nodeSelector: z.record(z.string(), z.coerce.string()).default({}).describe('Labels that the node must have'),
      cpu: z.number().positive().optional().describe('Cores; else as `resources` says'),
      memory: z.number().positive().optional().describe('Memory, in MB; else as `resources` says'),
      disk: z.number().positive().optional().describe('Disk space, in MB; else as `resources` says'),
      gpu: z.int().min(0).optional().describe('NVIDIA GPUs; else as `resources` says'),
    })
  },
})
