import type { HookDriver } from '../hooks/hook-driver.js'
import type { RunInfo, TaskInfo } from '../hooks/hooks.js'

/** What an attempt needs of its run, beyond what hooks see. */
export interface ActiveRun {
  readonly info: RunInfo
  readonly hooks: HookDriver
  /** One attempt, as hooks see it. */
  taskInfo(taskId: number, stepName: string, attempt: number): TaskInfo
}

/** The run behind each `RunInfo` that a hook was given. */
export const activeRuns = new WeakMap<RunInfo, ActiveRun>()
