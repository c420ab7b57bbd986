import { inspect } from 'node:util'
import { formatTable, indent, type Plan, type PlannedParameter, redact } from '../../runtime/index.js'
import { describeConfigs } from '../config/index.js'

function termOf({ flag, type }: PlannedParameter): string {
  return type === 'boolean' ? `--[no-]${flag}` : `--${flag} <${type}>`
}

function meaningOf({ help, required, default: fallback }: PlannedParameter): string {
  const shown =
    fallback === undefined
      ? ''
      : `(default: ${inspect(redact(fallback), { breakLength: Infinity, maxStringLength: 100 })})`

  return [help, required && '(required)', shown].filter(Boolean).join(' ')
}

/** A flow's parameters as flags, for help. */
export function describeParameters({ flowName, parameters }: Plan): string {
  if (parameters.length === 0) return `${flowName} has no parameters.`

  const rows = parameters.map((parameter) => [termOf(parameter), meaningOf(parameter)])
  return `Parameters of ${flowName}:\n${indent(formatTable(rows))}`
}

/** The part of `flow run --help` that is about one flow. */
export function flowHelp(plan: Plan): string {
  const about = plan.description ? `${plan.flowName}: ${plan.description}\n\n` : ''
  return about + [describeParameters(plan), describeConfigs(plan)].filter(Boolean).join('\n\n')
}
