import { spawnSync } from 'node:child_process'
import { expect } from 'vitest'
import { CLI, eventually, test } from '../../project.js'

const ESCAPE = '\x1b'
const COLOUR = new RegExp(`${ESCAPE}\\[\\d+m`, 'g')
const ERASE = new RegExp(`${ESCAPE}\\[(\\d+)A${ESCAPE}\\[J`)

// Node cannot open a pseudo-terminal.
const ON_TERMINAL = 'import pty, sys; pty.spawn(sys.argv[1:])'
const hasPython = spawnSync('python3', ['-c', 'import pty']).status === 0

/** The lines that a terminal shows once it has been sent this text. */
function screenAfter(text) {
  const lines = []

  for (const [index, part] of text.replace(COLOUR, '').split(ERASE).entries()) {
    if (index % 2 === 1) lines.length -= Number(part)
    else lines.push(...part.split('\r\n').slice(0, -1))
  }

  return lines
}

test.runIf(hasPython).for([
  ['in colour', undefined],
  ['without colour under NO_COLOR', '1'],
])('a terminal gets live progress for each step, %s', async ([, NO_COLOR], { project }) => {
  project.writeFlow({
    start: `console.log('hello'); this.items = [1, 2]; this.next(this.work, { foreach: 'items' })`,
    work: `await appears('go'); console.log('worked')`,
    'gather(inputs)': '',
  })
  const env = { NO_COLOR, TERM: 'xterm' }
  const { seen, ended } = project.spawn('python3', ['-c', ON_TERMINAL, process.execPath, CLI, 'run'], { env })

  await eventually(() => /work +2 running/.test(seen.stdout))
  project.write({ go: '' })
  await ended

  expect(seen.stdout.search(COLOUR) >= 0).toBe(!NO_COLOR)
  expect(screenAfter(seen.stdout).map((line) => line.replace(/^\S+ \[.*?\] /, ''))).toEqual([
    'Sample/1 started',
    'hello',
    'worked',
    'worked',
    '✓ start   1 done',
    '✓ work    2 done',
    '✓ gather  1 done',
    '✓ end     1 done',
    expect.stringContaining('Sample/1 succeeded'),
  ])
})

test('a pipe gets plain lines', async ({ project }) => {
  project.writeFlow({ start: '' })

  const { stdout, stderr } = await project.succeeds('run', { env: { NO_COLOR: undefined } })

  expect(stdout).toBe('')
  expect(stderr).toContain('[1/start/1] finished')
  expect(stderr).not.toContain(ESCAPE)
})

test('--quiet prints only task output, without prefixes, and errors', async ({ project }) => {
  project.writeFlow({ start: `console.log('out'); console.error('err'); if (process.env.FAIL) throw new Error('bad')` })

  expect(await project.succeeds('run --quiet')).toMatchObject({ stdout: 'out\n', stderr: 'err\n' })

  const { stdout, stderr } = await project.fails('run --quiet', { env: { FAIL: '1' } })
  expect(stdout).toBe('out\n')
  expect(stderr).toMatch(/^err\n\nStep "start".*\nError: bad\n/)
})

test('a closed pipe does not harm the run', async ({ project }) => {
  project.writeFlow({
    start: `for (let i = 0; i < 50_000; i++) console.log('x'.repeat(99))`,
    end: `console.error('more'); this.isDone = true`,
  })
  const script = '{ "$0" "$1" run 2>&1; echo $? > code; } | head -n 1'

  const { stdout } = await project.spawn('sh', ['-c', script, process.execPath, CLI]).ended

  expect(stdout).toMatch(/^.*started\n$/)
  expect(project.read('code')).toBe('0\n')
  expect(await project.artifacts()).toEqual({ isDone: true })
})
