// Histories that released versions recorded. They are never recorded again: when one fails, the workflow must change.
import fs from 'node:fs'
import path from 'node:path'
import { bundleWorkflowCode, DefaultLogger, Runtime, Worker } from '@temporalio/worker'
import { beforeAll, describe, expect, test } from 'vitest'
import { dataConverter } from '../../plugins/temporal/codec.js'
import { CHECKOUT } from '../project.js'

const HERE = path.join(CHECKOUT, 'test/compatibility')
const FOLDER = path.join(HERE, 'histories')
const files = fs.readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.jsonl'))

const logger = new DefaultLogger('ERROR', () => {})
let workflowBundle: { code: string }

beforeAll(async () => {
  Runtime.install({ logger, telemetryOptions: { logging: { filter: { core: 'ERROR', other: 'ERROR' }, forward: {} } } })
  workflowBundle = await bundleWorkflowCode({ workflowsPath: path.join(HERE, 'changed-workflows.cjs'), logger })
})

/** Replays a history against the workflow whose name has this suffix. */
function replay(file: string, suffix = '') {
  const lines = fs.readFileSync(path.join(FOLDER, file), 'utf8').trimEnd().split('\n')
  const events = lines.map((line) => JSON.parse(line))
  const started = events[0].workflowExecutionStartedEventAttributes
  started.workflowType.name += suffix

  return Worker.runReplayHistory({ workflowBundle, dataConverter }, { events }, started.workflowId)
}

test.for(files)("today's workflow replays %s", async (file) => {
  await expect(replay(file)).resolves.toBeUndefined()
})

describe.for(['tapflowRun', 'tapflowDeployment', 'tapflowJob'])('a change to %s', (workflow) => {
  const file = files.find((name) => name.includes(workflow))!

  test('fails the replay', async () => {
    await expect(replay(file, 'Changed')).rejects.toMatchObject({ name: 'DeterminismViolationError' })
  })

  test('passes behind a patch', async () => {
    await expect(replay(file, 'Patched')).resolves.toBeUndefined()
  })
})
