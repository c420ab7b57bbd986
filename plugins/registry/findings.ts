// What the output of a trial command means for the check.
import type { Finding } from './manifest.js'
import type { Outcome } from './trial-project.js'

const SHOWN_LINES = 25
const FLAG_OF_ANOTHER_COMMAND = /(?<![\w-])--(?!(?:with|config|config-value|config-set|json)(?![\w-]))[a-z]/

/** A failure, with the end of what the command printed. */
export function failure(subject: string, summary: string, { output }: Outcome, hint = ''): Finding {
  const lines = [summary, ...output.split('\n').slice(-SHOWN_LINES), hint]
  return { subject, status: 'failed', message: lines.filter(Boolean).join('\n') }
}

/** Leaves out the hints of `flow run` that advise one of its own flags, which the check would refuse. */
function withoutForeignHints(outcome: Outcome): Outcome {
  const isForeign = (line: string) => /^ {2}(?!in )\S/.test(line) && FLAG_OF_ANOTHER_COMMAND.test(line)
  const output = outcome.output.replace(/^(error\[|warning\b).*(\n {2}.*)+/gm, (error) =>
    error
      .split('\n')
      .filter((line) => !isForeign(line))
      .join('\n'),
  )

  return { ...outcome, output }
}

/** A package is sound though it needs a config or a parameter that only its users have. */
function lackOfInput(subject: string, { output }: Outcome): Finding | undefined {
  const notRun = (what: string, how: string): Finding => ({
    subject,
    status: 'warning',
    message: `was not run, as it needs ${what}\nTo run it, ${how}`,
  })

  const config = /^error\[missing-config\]: config "(.*?)"/m.exec(output)?.[1]
  if (config) return notRun(`the config "${config}"`, `add --config ${config}=FILE or --config-value ${config}=JSON`)

  const [, flag, variable] = /^error\[missing-parameter\].*? --([^\s,]+).*?\b(TAPFLOW_PARAM_\w+)/ms.exec(output) ?? []
  return variable ? notRun(`the parameter "${flag}"`, `set the environment variable ${variable}`) : undefined
}

/** Why a command that loads a part of the package has failed. */
export function ofFailedLoad(subject: string, outcome: Outcome): Finding {
  const isFileMissing = /cannot find|could not resolve/i.test(outcome.output)
  const hint = isFileMissing ? 'Is each file that it imports in "files", and each package in "dependencies"?' : ''

  return lackOfInput(subject, outcome) ?? failure(subject, 'does not load', withoutForeignHints(outcome), hint)
}

/** How a small flow has fared with a part of the package. */
export function ofRun(subject: string, run: Outcome, remark: string): Finding {
  const shown = withoutForeignHints(run)
  if (!run.succeeded)
    return lackOfInput(subject, run) ?? failure(subject, 'loads, but a small flow fails with it', shown)

  // A plugin's observer that throws leaves the run a success.
  if (/^warning\b/m.test(run.output)) return { ...failure(subject, 'runs, with a warning', shown), status: 'warning' }

  return { subject, status: 'ok', message: `loads and runs (${remark})` }
}
