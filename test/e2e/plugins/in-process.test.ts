import fs from 'node:fs'
import { expect } from 'vitest'
import { CLI, eventually, test } from '../../project.js'

test('steps run in the process of the command, in turns, each with its own output and variables', async ({
  project,
}) => {
  project.writeFlow(
    {
      start: `note([process.pid, execSync('ps -A -o ppid=,args=').toString().match(new RegExp('^ *' + process.pid + ' .*worker[.]cjs', 'm'))])
        this.items = [0, 1]; process.env.LEAK = 'yes'; this.next(this.work, { foreach: 'items' })`,
      '@environment({ vars: { GIFT: "pen" } }) work': `note('in'); await sleep(20); note('out')
        console.log('item', current.input, execSync('echo $GIFT').toString().trim())`,
      'gather(inputs)': 'this.next(this.team, { numParallel: 2 })',
      team: `fs.writeFileSync('member' + current.parallel.index, ''); await appears('member' + (1 - current.parallel.index))`,
      'meet(inputs)':
        'this.seen = [process.env.GIFT ?? null, process.env.LEAK ?? null, process.env.TAPFLOW_FLOW ?? null]',
    },
    { prelude: `import { execSync } from 'node:child_process'` },
  )

  const { child, ended } = project.start('run --in-process', { env: { TAPFLOW_FLOW: 'flow.ts' } })
  const { code, output } = await ended

  expect(code, output).toBe(0)
  expect(output).toMatch(/work.*item 1 pen/)
  expect(project.notes()).toEqual([[child.pid, null], 'in', 'out', 'in', 'out'])
  expect(await project.artifacts()).toMatchObject({ seen: [null, null, null] })
  expect((await project.succeeds('logs Sample/latest/work')).stdout).toMatch(/item 0 pen[\s\S]*item 1 pen/)
})

test('whatever would end or hang the process fails only its attempt', async ({ project }) => {
  project.writeFlow({
    '@retry({ times: 4 }) start': `const count = current.retryCount
      if (count === 0) try { process.exit(3) } catch {}
      if (count === 1) { setTimeout(() => { throw new Error('from a timer') }); await sleep(50) }
      if (count === 2) Promise.reject(new Error('unhandled'))
      if (count === 3) await new Promise(() => {})
      if (count === 4) void appears('go').then(() => setTimeout(() => { console.log('late'); fs.writeFileSync('fired', ''); process.exit(9) }))`,
    '@catchError({ var: "problem" }) @timeout({ seconds: 0.2 }) slow': `
      current.signal.onabort = () => console.log('heard', current.signal.reason.name); await sleep(1e6)`,
    end: `fs.writeFileSync('go', ''); await appears('fired')`,
  })

  const { output } = await project.succeeds('run --in-process')

  expect(output).toMatch(/process\.exit\(3\)[\s\S]*from a timer[\s\S]*unhandled[\s\S]*can never settle/)
  expect(output).toMatch(/slow.*heard TimeoutError/)
  expect(output).toMatch(/start\/\d+ had already finished when it printed: late/)
  expect(output).toContain('had already finished when it called process.exit(9)')
  expect(output).not.toContain('outside any task')
  expect(await project.artifacts()).toMatchObject({ problem: { kind: 'timeout' } })
})

test('Ctrl-C aborts the signal of the running step, and starts no waiting one', async ({ project }) => {
  project.writeFlow({
    start: `this.items = [0, 1]; this.next(this.work, { foreach: 'items' })`,
    work: `current.signal.onabort = () => note('aborted'); note('began'); await sleep(1e6)`,
    'gather(inputs)': '',
  })

  const { child, ended } = project.start('run --in-process')
  await eventually(() => project.notes().length > 0)
  child.kill('SIGINT')

  expect((await ended).code).toBe(130)
  expect(project.notes()).toEqual(['began', 'aborted'])
})

/** As an editor does: it reads each script's map, and sets a breakpoint where the wanted line went. */
const DEBUGGER = `
const fs = require('node:fs'), { Session } = require('node:inspector'), { SourceMap } = require('node:module')
const session = new Session(), hits = []
session.connect()

session.on('Debugger.scriptParsed', ({ params: { url, scriptId, sourceMapURL, endLine } }) => {
  if (!url.includes('.cache/tapflow') || !sourceMapURL) return
  const mapUrl = new URL(sourceMapURL, url), map = new SourceMap(JSON.parse(fs.readFileSync(mapUrl, 'utf8')))

  for (let lineNumber = 0; lineNumber < endLine; lineNumber++) {
    const { originalSource, originalLine } = map.findEntry(lineNumber, 1000)
    const file = originalSource && new URL(originalSource, mapUrl).pathname
    if (file + ':' + (originalLine + 1) !== process.env.BREAK_AT) continue
    return session.post('Debugger.setBreakpoint', { location: { scriptId, lineNumber } })
  }
})

session.on('Debugger.paused', ({ params: { callFrames: [{ callFrameId, functionName }] } }) => {
  session.post('Debugger.evaluateOnCallFrame', { callFrameId, expression: 'price' }, (_, { result }) => hits.push([functionName, result.value]))
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300)
  session.post('Debugger.resume')
})

session.post('Debugger.enable')
process.on('exit', () => fs.writeFileSync('hits.json', JSON.stringify(hits)))
`

test("a breakpoint on a line of the user's TypeScript is hit, and trips no timeout", async ({ project }) => {
  project.write({ 'debugger.cjs': DEBUGGER })
  project.writeFlow(
    { '@timeout({ seconds: 0.1 }) start': 'let price: Price = 6\nprice += 1\nthis.total = price * 2\nprice = 0' },
    { prelude: 'type Price =\n  number' },
  )

  const env = { BREAK_AT: project.path(project.placeOf('this.total')) }
  const args = ['--inspect=127.0.0.1:0', '-r', './debugger.cjs', CLI, 'run', '--in-process']
  const { code, output } = await project.spawn(process.execPath, args, { env }).ended

  expect(code, output).toBe(0)
  expect(JSON.parse(fs.readFileSync(project.path('hits.json'), 'utf8'))).toEqual([['start', 7]])
  expect(output).toContain('has no timeout while the inspector is on')
})

test('attempts that overlap leave the process in its own folder', async ({ project }) => {
  project.write({ 'inner/keep': '' })
  project.writeFlow({
    start: 'this.next(this.first, this.second)',
    first: `process.chdir('inner'); await sleep(100); this.next(this.meet)`,
    second: 'this.next(this.third)',
    third: 'await sleep(300); this.next(this.meet)',
    'meet(inputs)': 'this.folder = process.cwd()',
  })

  expect(await project.result('--in-process --max-workers 2')).toEqual({ folder: fs.realpathSync(project.path('.')) })
})

test('the flag is offered only where it does something', async ({ project }) => {
  const offers = async (command: string) =>
    (await project.succeeds(`${command} --help`)).stdout.includes('--in-process')

  expect(await Promise.all(['run', 'resume', 'deploy', 'worker'].map(offers))).toEqual([true, true, false, false])
})
