import type { Readable } from 'node:stream'
import { definePlugin, type PluginContext } from '../../runtime/index.js'
import type { RunFiles, TaskFiles } from './types.js'

export type { FileSource, FileStream, RunFiles, TaskFiles } from './types.js'

declare module '../../runtime/index.js' {
  interface Current {
    /** The run's own files, for data too large to be an artifact. */
    readonly files: TaskFiles
  }

  interface Run<F> {
    /** What its steps stored with `current.files`. */
    readonly files: RunFiles
  }
}

/** Gives steps `current.files`, and the client `run.files`. */
export const filesPlugin = definePlugin({
  name: 'files',
  description: 'current.files, for data too large to be an artifact',

  setup(context) {
    const { hooks } = context
    const inheritance = () => import('./inheritance.js')

    hooks.task.tap(({ task, provide }) => provide('files', filesOf(context, task.run, task.taskId)))

    hooks.readRun.tap(({ run }) => {
      const { put: _, ...value } = filesOf(context, { ...run, runId: run.id }, '')
      Object.defineProperty(run, 'files', { configurable: true, value })
    })

    hooks.runStart.tap(({ run }) => run.originRunId && inheritance().then(({ inherit }) => inherit(context, run)))
    hooks.keep.tap(async () => ({ runs: await (await inheritance()).runsInherited(context) }))
    hooks.prune.tap(async () => (await inheritance()).forgetRemovedRuns(context))
  },
})

/** Nothing is loaded or read until a file is used. */
function filesOf(
  context: PluginContext,
  run: { flowName: string; runId: string; originRunId: string | undefined },
  taskId: string,
): TaskFiles {
  const open = async () => (await import('./folder.js')).FileFolder.open(context, run)

  return {
    async put(name, source) {
      // A stream that fails before anything listens would end the process. Reading it raises the error all the same.
      const stream = source as Partial<Readable> | undefined
      stream?.on?.('error', () => {})

      try {
        await (await open()).put(name, source, taskId)
      } catch (error) {
        stream?.destroy?.()
        throw error
      }
    },
    get: async (name) => (await open()).get(name),
    list: async (prefix) => (await open()).list(prefix),
    url: async (name) => (await open()).url(name),
  }
}
