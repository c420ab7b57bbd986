import { Host } from '../host.js'
import type { OpenedTask, OpenTaskOptions } from '../plugins/debug/index.js'
import { bareProject } from '../registry/project.js'
import { redactOutput } from './redact-output.js'

/**
 * Loads a task from a folder that `flow debug task` made. This process takes on the task's environment variables, and
 * moves to the project's folder.
 */
export async function openTask(folder: string, options: OpenTaskOptions = {}): Promise<OpenedTask> {
  redactOutput()
  return (await Host.open(bareProject(process.cwd()))).openTask(folder, options)
}
