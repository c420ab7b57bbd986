// A resumed run has the files that its reused tasks wrote. They stay where they are, and a record says where that is.
import { type PluginContext, type RunInfo, runFolder } from '../../runtime/index.js'
import { foldersOf, nameOf } from './names.js'

/** By each file's name, the id of the run that holds it. */
export type Inherited = ReadonlyMap<string, string>

/** What a resumed run has inherited. */
export async function readInherited({ records }: PluginContext, pathspec: string): Promise<Inherited> {
  return (await records.get<Inherited>(pathspec)) ?? new Map()
}

/** Notes the files of a run's reused tasks. Those of a task that runs again are left behind. */
export async function inherit({ engine, records }: PluginContext, run: RunInfo): Promise<void> {
  const { flowName, originRunId = '' } = run
  const { backend } = await engine.store()
  const client = engine.clientIn(null)

  // Most runs have no files, and a long journal takes a while to read.
  const hasFiles = (await backend.names(foldersOf(flowName, originRunId).writers)).length > 0
  if (!hasFiles && !(await client.run(`${flowName}/${originRunId}`)).originRunId) return

  const tasksByRun = new Map<string, Set<string>>()
  for (const { reusedFrom } of await (await client.run(run.pathspec)).tasks()) {
    const [, runId, , taskId] = reusedFrom?.split('/') ?? []
    if (runId && taskId) tasksByRun.set(runId, (tasksByRun.get(runId) ?? new Set<string>()).add(taskId))
  }

  const inherited = new Map<string, string>()
  for (const [runId, taskIds] of [...tasksByRun].sort(([left], [right]) => Number(left) - Number(right))) {
    const { writers } = foldersOf(flowName, runId)

    for (const { key } of await backend.list(writers)) {
      const [taskId = '', ...path] = key.slice(writers.length + 1).split('/')
      if (taskIds.has(taskId)) inherited.set(nameOf(path.join('/')), runId)
    }
  }

  if (inherited.size > 0) await records.put(run.pathspec, inherited)
}

/** The pathspecs of the runs that hold files of other runs. */
export async function runsInherited(context: PluginContext): Promise<string[]> {
  const holders = new Set<string>()

  for (const pathspec of await context.records.list()) {
    for (const runId of (await readInherited(context, pathspec)).values())
      holders.add(`${pathspec.split('/')[0]}/${runId}`)
  }

  return [...holders]
}

/** Lets go of the runs that were kept for the sake of runs that are now gone. */
export async function forgetRemovedRuns({ engine, records }: PluginContext): Promise<void> {
  const { backend } = await engine.store()

  for (const pathspec of await records.list()) {
    const [flowName = '', runId = ''] = pathspec.split('/')
    if ((await backend.names(runFolder(flowName, runId))).length === 0) await records.delete(pathspec)
  }
}
