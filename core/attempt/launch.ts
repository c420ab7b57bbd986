import type { Launch, TaskInfo } from '../hooks/hooks.js'
import { learnSecrets, learnVariable } from '../redaction/known-secrets.js'
import { redactNow } from '../redaction/redact.js'
import { activeRuns } from './active-run.js'
import type { AttemptResult } from './executor.js'

/** What the `launch` hook starts from. */
export function newLaunch(): Launch {
  return { env: {}, secrets: {}, modulePaths: [] }
}

/** After the `launch` hook: its secrets are masked from now on, and join the variables that an executor sets. */
export function finishLaunch({ env, secrets }: Launch): void {
  for (const name in secrets) {
    if (secrets[name] === undefined) continue

    env[name] = String(secrets[name])
    learnSecrets([env[name]])
  }

  for (const name in env) learnVariable(name, String(env[name]))
}

/** The first stage of `runAttempt` by itself, for a process that has only an executor's part in an attempt. */
export async function launchFor(task: TaskInfo): Promise<Launch> {
  const launch = newLaunch()
  await activeRuns.get(task.run)!.hooks.call('launch', { task, launch })
  finishLaunch(launch)

  return launch
}

/** A result as plugins and the store may see it. Artifacts stay as they are. */
export function redactResult<Result extends AttemptResult | undefined>(result: Result): Result {
  return result?.error ? { ...result, error: redactNow(result.error) } : result
}
