import {
  type ClientBase,
  formatTable,
  parsePathspec,
  type Run,
  type RunStatus,
  suggest,
  TapflowError,
} from '../../runtime/index.js'
import { type ReadFlags, wholeNumber } from './selection.js'
import { localTime, timesOf, took } from './text.js'

interface RunsFlags extends ReadFlags {
  status?: RunStatus
  tag?: string[]
  limit?: string
}

/** A run in `--json` output. */
export function runJson(run: Run) {
  const { id, pathspec, flowName, status, tags, user, namespace, originRunId = null } = run
  return { id, pathspec, flowName, status, tags, user, namespace, originRunId, ...timesOf(run) }
}

/** `flow runs`. */
export async function showRuns(client: ClientBase, flow: string | undefined, flags: RunsFlags): Promise<void> {
  const flowName = flow === undefined ? undefined : flowNameIn(flow)
  const { status, tag } = flags
  const runs = await client.runs(flowName, { status, tag, limit: wholeNumber('--limit', flags.limit) })

  if (flags.json) return console.log(JSON.stringify(runs.map(runJson), null, 2))
  if (runs.length === 0) return console.error(await whyNone(client, flowName))

  const rows = runs.map((run) => [
    run.pathspec,
    run.status,
    localTime(run.startedAt),
    took(run),
    ...(flags.allNamespaces ? [run.namespace] : []),
    run.tags.join(', '),
  ])

  const head = ['RUN', 'STATUS', 'STARTED', 'TOOK', ...(flags.allNamespaces ? ['NAMESPACE'] : []), 'TAGS']
  console.log(formatTable([head, ...rows]))
}

function flowNameIn(text: string): string {
  const { flowName, runId } = parsePathspec(text)
  if (runId === undefined) return flowName

  throw new TapflowError('bad-pathspec', `\`flow runs\` takes a flow's name, not "${text}"`, {
    hint: `Use \`flow runs ${flowName}\`, or \`flow status ${text}\`.`,
  })
}

async function whyNone(client: ClientBase, flowName: string | undefined): Promise<string> {
  const names = await client.flows()
  if (flowName === undefined ? names.length > 0 : names.includes(flowName)) return 'No run matches.'

  const none = flowName === undefined ? 'No runs' : `No runs of "${flowName}"`
  const place = client.namespace === null ? 'the store' : `the namespace ${client.namespace}`
  const nearest = flowName !== undefined && names.length > 0 ? ` ${suggest(flowName, names)}` : ''
  const wider = client.namespace === null ? '' : " --all-namespaces lists everybody's."

  return `${none} in ${place}.${nearest}${wider}`
}
