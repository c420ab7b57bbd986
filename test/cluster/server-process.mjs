// A server's process, which never outlives the process that started it.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const START_MS = 90_000
const LOG_END = 3000

// Our end of a keeper's stdin closes however we die, also by SIGKILL, when no handler of ours would run.
const KEEP_PROCESS = `
  const [command, ...args] = process.argv.slice(1)
  const server = require('node:child_process').spawn(command, args, { stdio: ['ignore', 'inherit', 'inherit'] })
  server.on('exit', () => process.exit())
  process.stdin.on('close', () => server.kill('SIGKILL')).resume()`

const KEEP_FOLDER = `
  const remove = () => require('node:fs').rmSync(process.argv[1], { recursive: true, force: true, maxRetries: 10 })
  process.stdin.on('close', remove).resume()`

/** Its own process group keeps a keeper alive through a Ctrl-C, which it is there to clean up after. */
function keeper(script, args, { env, output = 'ignore' } = {}) {
  const stdio = ['pipe', output, output]
  const child = spawn(process.execPath, ['-e', script, '--', ...args], { env, stdio, detached: true })
  const exited = once(child, 'exit')

  return {
    hasEnded: () => child.exitCode !== null || child.signalCode !== null,
    async end() {
      child.stdin.destroy()
      await exited
    },
  }
}

/** A crash names its cause before a long stack, and a server that hangs says why at the end. */
function bothEnds(text) {
  if (text.length <= 2 * LOG_END) return text
  return `${text.slice(0, LOG_END)}\n[...]\n${text.slice(-LOG_END)}`
}

/**
 * Starts a server with a new folder for its data, and waits until `isReady()`. `kill()` is `kill -9`, `restart()`
 * starts it again with the same arguments and data, and `stop()` also removes the folder.
 */
export async function startServer({ command, args, env, isReady }) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), `tapflow-${path.basename(command)}-`))
  const log = path.join(folder, 'server.log')
  const data = keeper(KEEP_FOLDER, [folder])
  let running

  const kill = async () => running?.end()

  async function stop() {
    await kill()
    await data.end()
  }

  async function restart() {
    await kill()

    // None of the user's own settings or credentials reach the server.
    const output = fs.openSync(log, 'w')
    running = keeper(KEEP_PROCESS, [command, ...args(folder)], {
      env: { PATH: process.env.PATH, HOME: folder, ...env },
      output,
    })
    fs.closeSync(output)

    const deadline = Date.now() + START_MS
    while (!(await isReady().catch(() => false))) {
      if (running.hasEnded() || Date.now() > deadline)
        throw new Error(`${command} did not start:\n${bothEnds(fs.readFileSync(log, 'utf8'))}`)
      await sleep(100)
    }
  }

  try {
    await restart()
  } catch (error) {
    await stop()
    throw error
  }

  return { folder, kill, restart, stop }
}
