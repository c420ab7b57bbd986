import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import { json } from 'node:stream/consumers'
import { expect } from 'vitest'
import { addExamples } from '../example-project.js'
import { listen } from '../loopback.js'
import { CHECKOUT, eventually, TSC, test } from '../project.js'

const TRACED = 'run examples/extensions/flow.ts'
const FAILING = 'run examples/fallback/flow.ts'
const AI_DEBUG = '--with ./examples/extensions/ai-debug.ts'
const NOTIFIER = '--with ./examples/extensions/notifier.ts'
const STEP_ERROR = 'a reading of 0 has no logarithm'

/** A loopback server that keeps what it is sent. */
async function mockServer(answer: (response: http.ServerResponse) => unknown) {
  const requests = []
  const server = http.createServer(async (request, response) => {
    requests.push({ path: request.url, headers: request.headers, body: await json(request) })
    answer(response)
  })

  return { requests, url: await listen(server) }
}

const modelAt = (url: string) => ({ OPENAI_BASE_URL: `${url}/v1/`, OPENAI_API_KEY: 'test-key', OPENAI_MODEL: 'small' })

test('tracer hands the step a helper, and keeps its spans', async ({ project }) => {
  addExamples(project)
  await project.succeeds(TRACED)

  expect(await project.artifacts('end', 'Wettest/latest')).toEqual({
    highest: 164,
    spans: ['read', 'parse'].map((name) => ({ name, durationMs: expect.any(Number), failed: false })),
  })
})

test('tracer and timer report a step that throws, and leave its error alone', async ({ project }) => {
  addExamples(project)
  project.writeFlow({ start: `await current.tracer.span('dig', () => { throw new Error('hit rock') })` })

  const { output } = await project.fails(
    'run --with ./examples/tapflow-plugin-timer/src/index.ts --with ./examples/extensions/tracer.ts',
  )
  expect(output).toMatch(/span dig failed after \d[\s\S]*start failed after \d/)
  expect(output).toContain('hit rock')
})

test("merging into Current types the tracer's helper against the built package", async ({ project }) => {
  addExamples(project)
  project.write({
    'examples/misuse.ts': `import { current } from 'tapflow'\nexport const text: Promise<string> = current.tracer.span('a', () => 1)`,
  })

  const { output } = await project.spawn(process.execPath, [TSC, '-p', 'examples']).ended
  expect(output.match(/^\S+: error TS\d+/gm)).toEqual([expect.stringMatching(/^examples\/misuse.ts\(2,.*TS2322/)])
})

test('aiDebug sends the source and the stack of the failed step, and prints the advice', async ({ project }) => {
  const completion = { choices: [{ message: { role: 'assistant', content: 'Leave out the dry months.' } }] }
  const { url, requests } = await mockServer((response) => response.end(JSON.stringify(completion)))
  addExamples(project)

  const { output } = await project.fails(`${FAILING} ${AI_DEBUG}`, { env: modelAt(url) })
  expect(output).toContain('aiDebug: Leave out the dry months.')
  expect(requests).toMatchObject([
    { path: '/v1/chat/completions', headers: { authorization: 'Bearer test-key' }, body: { model: 'small' } },
  ])
  expect(requests[0].body.messages[1].content).toMatch(/const sumOfLogs[\s\S]*RangeError[\s\S]*flow\.ts:\d+/)
})

test('without a key, aiDebug says so and sends nothing', async ({ project }) => {
  const { url, requests } = await mockServer((response) => response.end())
  addExamples(project)

  const env = { ...modelAt(url), OPENAI_API_KEY: undefined }
  const { output } = await project.fails(`${FAILING} ${AI_DEBUG}`, { env })
  expect(output).toContain('nothing was sent. Set OPENAI_API_KEY.')
  expect(requests).toEqual([])
})

test.for([
  ['stalls', (response) => response.write('{'), 0.2, 'did not answer within 0.2s'],
  ['fails', (response) => response.writeHead(500).end(), 60, 'status 500'],
  ['hangs up', (response) => response.destroy(), 60, 'the request failed'],
  ['answers with a page', (response) => response.end('<html>'), 60, 'not a chat completion'],
] as const)("an endpoint that %s does not hide the step's error", async ([, answer, seconds, reason], { project }) => {
  const { url } = await mockServer(answer)
  addExamples(project)

  const { output } = await project.fails(`${FAILING} ${AI_DEBUG}:seconds=${seconds}`, { env: modelAt(url) })
  expect(output).toContain(reason)

  const error = await project.evaluate(`return (await new Client().task('TypicalRainfall/latest/average')).error`)
  expect(error).toMatchObject({ name: 'RangeError', message: STEP_ERROR })
})

test('notifier posts once for each run that it is asked about', async ({ project }) => {
  const { url, requests } = await mockServer((response) => response.end())
  const env = { WEBHOOK_URL: url }
  addExamples(project)

  await project.succeeds(`${TRACED} ${NOTIFIER}`, { env })
  await project.succeeds(`${TRACED} ${NOTIFIER}:onlyFailures`, { env })
  await project.fails(`${FAILING} ${NOTIFIER}:onlyFailures`, { env })

  expect(requests.map(({ body }) => body)).toMatchObject([
    { run: expect.stringMatching(/^Wettest\//), status: 'succeeded', errors: [] },
    { status: 'failed', errors: [{ step: 'average', message: STEP_ERROR }] },
  ])
})

test('notifier posts for a run that is cancelled', async ({ project }) => {
  const { url, requests } = await mockServer((response) => response.end())
  addExamples(project)
  project.writeFlow({ start: `note('started'); await appears('never')` })

  const { child, ended } = project.start(`run ${NOTIFIER}`, { env: { WEBHOOK_URL: url } })
  await eventually(() => project.notes().length > 0)
  child.kill('SIGINT')
  await ended

  expect(requests).toMatchObject([{ body: { status: 'cancelled' } }])
})

test('a silent webhook is reported without its address, and the run still succeeds', async ({ project }) => {
  const { url } = await mockServer(() => {})
  addExamples(project)

  const env = { WEBHOOK_URL: `${url}/secret-token` }
  const { output } = await project.succeeds(`${TRACED} ${NOTIFIER}:seconds=0.2`, { env })
  expect(output).toContain('plugin "notifier" failed in runEnd: the server did not answer within 0.2s')
  expect(output).not.toContain('secret-token')
})

test('notifier refuses a run that has no webhook', async ({ project }) => {
  addExamples(project)

  const { stderr } = await project.refuses(`${TRACED} ${NOTIFIER}`, { env: { WEBHOOK_URL: undefined } })
  expect(stderr).toContain('Set WEBHOOK_URL')
})

test('the timer package packs, and is then found by name', async ({ project }) => {
  const installed = 'node_modules/tapflow-plugin-timer'
  addExamples(project)
  fs.mkdirSync(project.path(installed))
  project.write({
    'package.json': JSON.stringify({ type: 'module', dependencies: { 'tapflow-plugin-timer': '0.1.0' } }),
  })

  const env = { PATH: [path.join(CHECKOUT, 'node_modules/.bin'), process.env.PATH].join(path.delimiter) }
  const cwd = 'examples/tapflow-plugin-timer'
  const packed = await project.spawn('npm', ['pack', '--offline'], { cwd, env }).ended
  expect(packed.code, packed.output).toBe(0)

  const archive = `${cwd}/tapflow-plugin-timer-0.1.0.tgz`
  await project.spawn('tar', ['-xzf', archive, '-C', installed, '--strip-components=1']).ended
  expect(project.has(`${installed}/dist/index.d.ts`)).toBe(true)

  project.writeFlow({ start: '' })
  expect(await project.result('--with timer@start:artifact=elapsedMs')).toEqual({ elapsedMs: expect.any(Number) })
})

test("the timer package's own tests pass", async ({ project }) => {
  addExamples(project)

  const vitest = path.join(CHECKOUT, 'node_modules/vitest/vitest.mjs')
  const cwd = 'examples/tapflow-plugin-timer'
  const { code, output } = await project.spawn(process.execPath, [vitest, 'run'], { cwd }).ended
  expect(output).toContain('2 passed')
  expect(code).toBe(0)
})
