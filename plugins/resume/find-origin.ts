// Loading a flow needs its origin's configs and specs, so the origin is found before the flow's name is known.
import fs from 'node:fs'
import path from 'node:path'
import { type Engine, isTapflowError, type Run, TapflowError, userName } from '../../runtime/index.js'
import type { ResumeRequest } from './plan-resume.js'

/** The run that a resume of this file starts from. Its flow's name is a guess until the file has been loaded. */
export async function findOrigin(engine: Engine, file: string, request: ResumeRequest): Promise<Run> {
  const everyone = engine.clientIn(null)
  const id = request.originRunId === undefined ? 'latest' : String(request.originRunId)
  if (id.includes('/')) return engine.client.run(id)
  if (!/^(\d+|latest)$/.test(id)) {
    throw new TapflowError('bad-flag', `--origin-run-id cannot be "${id}"`, { hint: '`flow runs` lists the ids.' })
  }

  const text = fs.readFileSync(file, 'utf8')
  const classes = new Set([...text.matchAll(/\bclass\s+([\p{ID_Continue}$]+)/gu)].map(([, name]) => name))
  const words = new Set(text.match(/[\p{ID_Continue}$]+/gu))
  const isOfFile = (run: Run) => path.resolve(engine.root, run.plan.file) === file

  const originsIn = async (flows: string[]) => {
    const runs = await Promise.all(
      flows.map((flow) =>
        id === 'latest' ? latestOf(engine, flow, file, request) : everyone.run(`${flow}/${id}`).catch(noRun),
      ),
    )

    return runs.filter((run) => run !== undefined).sort((left, right) => +right.startedAt - +left.startedAt)
  }

  const flows = await everyone.flows()
  const declared = await originsIn(flows.filter((flow) => classes.has(flow)))
  const likely = declared.find(isOfFile) ?? declared[0]
  if (likely) return likely

  const others = await originsIn(flows.filter((flow) => !classes.has(flow)))
  const found = others.find(isOfFile) ?? others.find(({ flowName }) => words.has(flowName))
  if (found) return found

  const shown = path.relative('.', file)
  const problem = id === 'latest' ? `${userName()} has no run of ${shown}` : `${shown} has no run ${id}`
  throw new TapflowError('no-such-run', `${problem} to resume`, {
    where: `the store ${(await engine.store()).backend.location}`,
    hint: 'Start one with `flow run`, or choose one of `flow runs --all-namespaces` with --origin-run-id.',
  })
}

function noRun(error: unknown): undefined {
  if (isTapflowError(error) && error.code === 'no-such-run') return undefined
  throw error
}

/** The user's latest run of a flow on the branch asked for. One that fits less well counts only for want of a better. */
async function latestOf(engine: Engine, flow: string, file: string, request: ResumeRequest): Promise<Run | undefined> {
  const user = userName()
  const { branch, production } = request.flags ?? {}
  const wanted = [production ? 'prod' : branch && 'test', branch].filter(Boolean).join('.')
  const namespace = request.namespace ?? engine.client.namespace

  const misfitsOf = (run: Run) => {
    const ranFrom = path.resolve(engine.root, run.plan.file)
    const isNamesake = ranFrom !== file && fs.existsSync(ranFrom)
    const isElsewhere = namespace !== `user:${user}` && run.namespace !== namespace

    return [isNamesake, isElsewhere, !wanted && run.project?.production].filter(Boolean).length
  }

  let best: { run: Run; misfits: number } | undefined

  for await (const run of newestFirst(engine, flow)) {
    if (run.user !== user || (wanted && run.project?.branch !== wanted)) continue

    const misfits = misfitsOf(run)
    if (misfits === 0) return run
    if (!best || misfits < best.misfits) best = { run, misfits }
  }

  return best?.run
}

/** Reads further back only when asked to, so a long history costs nothing. */
async function* newestFirst(engine: Engine, flow: string): AsyncIterable<Run> {
  for (let seen = 0, limit = 1; ; seen = limit, limit *= 8) {
    const runs = await engine.clientIn(null).runs(flow, { limit })
    yield* runs.slice(seen)
    if (runs.length < limit) return
  }
}
