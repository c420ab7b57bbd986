import path from 'node:path'
import { type ClientBase, type Engine, type Plan, parsePathspec, TapflowError, type Task } from '../../runtime/index.js'
import { notebookFor, scriptFor } from './files.js'
import { unpackTask } from './unpack.js'

/** The flags of `flow debug task`. */
export interface DebugFlags {
  rootDir: string
  inspect?: boolean
  attempt?: string
  namespace?: string
  quiet?: boolean
  /** No flag: other plugins add to this list, to get ready what a replay needs and to change its `plan.stored`. */
  preparations: ((task: Task, plan: Plan) => unknown)[]
}

/** Unpacks a task, and says what to do next. */
export async function debugTask(engine: Engine, pathspec: string, flags: DebugFlags): Promise<void> {
  const { rootDir, inspect = false } = flags
  if (rootDir === '') throw new TapflowError('bad-flag', '--root-dir is empty', { hint: "Give a folder's name." })

  const task = await findTask(engine.clientIn(flags.namespace), pathspec)
  const attempt = attemptOf(task, flags.attempt)
  const bench = { pathspec: task.pathspec, folder: path.resolve(rootDir), attempt, inspect }
  const files = { 'debug.mjs': scriptFor(bench), 'debug.ipynb': notebookFor(bench) }
  const flowFile = await unpackTask(engine, task, rootDir, files, async (plan) => {
    for (const prepare of flags.preparations) await prepare(task, plan)
  })
  if (flags.quiet) return

  const lines = [
    `Unpacked ${task.pathspec} (${task.status}) into ${rootDir}`,
    task.reusedFrom && `It took over the result of ${task.reusedFrom}. Unpack that for the code that made it.`,
    `  its code:   ${flowFile}`,
    `  ${inspect ? 'load it:  ' : 'replay it:'}  node ${path.join(rootDir, 'debug.mjs')}`,
    `  as cells:   ${path.join(rootDir, 'debug.ipynb')}`,
  ]
  console.log(lines.filter(Boolean).join('\n'))
}

async function findTask(client: ClientBase, text: string): Promise<Task> {
  const { flowName, runId, stepName = 'end', taskId } = parsePathspec(text)
  const run = runId ? await client.run(text) : await client.latestSuccessfulRun(flowName)

  if (!run) {
    const latest = await client.run(flowName)
    throw new TapflowError('no-such-run', `${flowName} has no successful run`, {
      hint: `Name a task. \`flow status ${latest.pathspec}\` shows those of the latest run.`,
    })
  }

  if (stepName === 'end' && (await run.tasks('end')).length === 0) {
    const failed = (await run.tasks()).filter(({ status }) => status !== 'succeeded').slice(0, 20)
    throw new TapflowError('no-such-task', `${run.pathspec} has not reached its step "end"`, {
      hint: `Name a task${failed.length > 0 ? `, such as ${failed.map((each) => each.pathspec).join(', ')}` : ''}.`,
    })
  }

  return client.task([run.pathspec, stepName, taskId].filter(Boolean).join('/'))
}

function attemptOf({ attempts, pathspec }: Task, text = String(attempts - 1)): number {
  if (/^\d+$/.test(text) && Number(text) < attempts) return Number(text)

  throw new TapflowError('no-such-attempt', `${pathspec} has no attempt "${text}"`, {
    hint: `Give --attempt a number from 0 to ${attempts - 1}.`,
  })
}
