import { expect } from 'vitest'
import { eventually, test } from '../../../project.js'

const prelude = `import { spawn, spawnSync } from 'node:child_process'
  import { Readable } from 'node:stream'
  import { pipeline } from 'node:stream/promises'`

const logsOf = (project, pathspec, attempt = '') =>
  project.evaluate(`return (await new Client().task('Sample/1/${pathspec}')).logs(${attempt})`)

test('output is shown as it comes, with the time and the task, on its own stream', async ({ project }) => {
  project.writeFlow(
    {
      start: `console.log('out'); console.error('err')
        spawnSync('echo', ['from a child'], { stdio: 'inherit' })
        await appears('go'); process.stdout.write('no line end')`,
    },
    { prelude },
  )
  const { seen, ended } = project.start('run')

  await eventually(() => seen.stdout.includes('from a child'))
  project.write({ go: '' })
  await ended

  expect(seen.stdout.replace(/^\d\d:\d\d:\d\d\.\d{3} /gm, 'TIME ')).toBe(
    'TIME [1/start/1] out\nTIME [1/start/1] from a child\nTIME [1/start/1] no line end\n',
  )
  expect(seen.stderr).toContain('[1/start/1] err\n')
  expect(seen.stderr).toContain('Sample/1 succeeded')
})

test('each attempt has its own log, to the last line before a crash', async ({ project }) => {
  project.writeFlow({
    '@retry start': `for (let i = 0; i < 20_000; i++) console.log(current.retryCount, i)
      if (current.retryCount === 0) process.kill(process.pid, 'SIGKILL')`,
  })

  await project.succeeds('run')

  for (const attempt of [0, 1]) {
    const lines = Array.from({ length: 20_000 }, (_, index) => `${attempt} ${index}\n`)
    const log = await logsOf(project, 'start/1', attempt)
    expect(log.replace(/The attempt failed .*SIGKILL.*\n$/, '')).toBe(lines.join(''))
  }
})

test('every line goes to the task that printed it', async ({ project }) => {
  project.writeFlow({
    start: `this.items = [...Array(1000).keys()]; this.next(this.work, { foreach: 'items' })`,
    work: `console.log('is', current.taskId); console.error('is', current.taskId)`,
    'gather(inputs)': '',
  })

  const { stdout, stderr } = await project.succeeds('run')

  for (const text of [stdout, stderr]) expect(text.match(/\/work\/(\d+)\] is \1$/gm)).toHaveLength(1000)
})

test('a pipeline into process.stdout ends, and leaves it open for later tasks', async ({ project }) => {
  const pour = (text) => `await pipeline(Readable.from(['${text}', '\\n']), process.stdout)`
  project.writeFlow(
    {
      start: `${pour('a')}; ${pour('b')}`,
      second: `await pipeline(async function* () { yield 'c\\n' }, process.stdout)`,
      third: `const torn = new Readable({ read() { this.destroy(new Error('d')) } })
        await pipeline(torn, process.stdout).catch(({ message }) => console.log(message))`,
      end: `${pour('e')}; console.log('f')`,
    },
    { prelude },
  )

  expect(await project.succeeds('run --quiet')).toMatchObject({ stdout: 'a\nb\nc\nd\ne\nf\n', stderr: '' })
})

test('bytes that are not UTF-8 spoil nothing else, and a character may come in two writes', async ({ project }) => {
  project.writeFlow({
    start: `process.stdout.write(Buffer.from([0x61, 0xff, 0x62, 0x0a, 0xc3]))
      await sleep(20)
      process.stdout.write(Buffer.from([0xa9, 0x0a]))`,
  })

  expect((await project.succeeds('run --quiet')).stdout).toBe('a\ufffdb\né\n')
  expect(await logsOf(project, 'start/1')).toBe('a\ufffdb\né\n')
})

test('a detached child that keeps printing holds nothing up, and stays out of later logs', async ({ project }) => {
  project.writeFlow(
    {
      start: `spawn('sh', ['-c', 'while echo noise; do : > noisy; done'], { detached: true, stdio: 'inherit' }).unref()
        await appears('noisy')`,
      end: `await sleep(50); console.log('mine')`,
    },
    { prelude },
  )

  await project.succeeds('run')

  expect(await logsOf(project, 'end/2')).toBe('mine\n')
})

test('a slow reader gets every line, from attempts that fail too', async ({ project }) => {
  project.writeFlow({
    '@retry({ times: 3 }) start': `for (let i = 0; i < 2000; i++) console.log('x'.repeat(999)); throw new Error('no')`,
  })
  const { child, ended } = project.start('run --quiet')
  child.stdout.on('data', () => {
    child.stdout.pause()
    setTimeout(() => child.stdout.resume(), 10)
  })

  expect((await ended).stdout.length).toBe(4 * 2000 * 1000)
})

test('of a log past 64 MiB, the head and the tail are kept and the cut is marked', async ({ project }) => {
  project.writeFlow({
    start: `console.log('first'); for (let i = 0; i < 700; i++) console.log('x'.repeat(99_999)); console.log('last')`,
  })
  const { child, ended } = project.start('run')
  child.stdout.destroy()
  expect((await ended).code).toBe(0)

  const { length, rest } = await project.evaluate(`
    const log = await (await new Client().task('Sample/1/start/1')).logs()
    return { length: log.length, rest: log.split('\\n').filter((line) => line && !line.startsWith('x')) }`)

  expect(rest).toEqual(['first', expect.stringMatching(/^\[\d+ bytes cut here.*64 MiB\]$/), 'last'])
  expect(length).toBeLessThanOrEqual(64 * 2 ** 20)
  expect(length - (rest[1].length + 2) + Number(/\d+/.exec(rest[1]))).toBe(70_000_011)
})

test("the console's lines pass through a wrapped `write`, and a logger may use the console's stream", async ({
  project,
}) => {
  project.writeFlow({
    start: `console._stdout.write('as text\\n')
      console._stderr.write(Buffer.from('as bytes\\n'))
      console.log('before')
      const { write } = process.stdout
      process.stdout.write = (text) => write.call(process.stdout, text.toUpperCase())
      console.log('wrapped')
      process.stdout.write = write
      console.log('after')`,
  })

  const { stdout, stderr } = await project.succeeds('run --quiet')
  expect([stdout, stderr]).toEqual(['as text\nbefore\nWRAPPED\nafter\n', 'as bytes\n'])
})

test("a wrapper put on the console's own stream sees all that is printed", async ({ project }) => {
  project.writeFlow({
    start: `const stream = console._stdout
      const { write } = stream
      stream.write = (text, ...rest) => write.call(stream, Buffer.from('> ' + text), ...rest)
      process.stdout.write('direct\\n')
      console.log('logged')
      stream.write('kept\\n')`,
  })

  expect((await project.succeeds('run --quiet')).stdout).toBe('> direct\n> logged\n> kept\n')
})

test('a line that is redrawn shows as it comes, and is stored as its last state', async ({ project }) => {
  project.writeFlow({
    start: `process.stdout.write('at 0'); await sleep(20); process.stdout.write('\\rat 1'); await appears('go'); process.stdout.write('\\rat 2\\rat 3\\nplain\\r\\n')`,
  })
  const { seen, ended } = project.start('run --quiet')

  await eventually(() => seen.stdout.includes('at 1'))
  project.write({ go: '' })

  expect((await ended).stdout).toBe('at 0\nat 1\nat 2\nat 3\nplain\n')
  expect(await logsOf(project, 'start/1')).toBe('at 3\nplain\r\n')
})

test.for([
  [
    'start',
    `process.kill(process.pid, 'SIGSEGV'); await sleep(5000)`,
    'KilledError: the worker was killed with SIGSEGV',
  ],
  ['start', 'process.exit(3)', 'ExitError: the step called process.exit(3)'],
  ['@timeout({ seconds: 1 }) start', 'await sleep(60_000)', 'TimeoutError: the attempt timed out after 1'],
  ['start', `throw new RangeError('two\\nlines')`, 'RangeError: two lines'],
])('how a failed attempt ended is the last line of its log: %s %s', async ([head, body, ending], { project }) => {
  project.writeFlow({ [head]: `process.stdout.write('unfinished'); ${body}` })
  await project.fails('run')

  expect((await logsOf(project, 'start/1')).split('\n')).toEqual([
    'unfinished',
    expect.stringContaining(`The attempt failed with ${ending}`),
    '',
  ])
})

test('a synchronous step holds no memory for the lines that it has printed', async ({ project }) => {
  project.writeFlow({
    start: `const heldAfter = (print) => {
        gc(); const before = process.memoryUsage().heapUsed
        for (let i = 0; i < 50_000; i++) print()
        gc(); return process.memoryUsage().heapUsed - before
      }
      note(heldAfter(() => console.log('x')))
      note(heldAfter(() => { process.stdout.write('x'); console.log() }))`,
  })

  await project.succeeds('run --quiet', { env: { NODE_OPTIONS: '--expose-gc' } })

  expect(Math.max(...project.notes())).toBeLessThan(2 ** 21)
})
