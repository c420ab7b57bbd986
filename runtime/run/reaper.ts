import { type ChildProcess, spawn } from 'node:child_process'
import fs from 'node:fs'
import type { Socket } from 'node:net'

// Each line names all the process groups there are. When the pipe closes, the supervisor is gone, and they must go too.
// A worker in a busy loop cannot notice that itself, and a watchdog thread in each would slow every start.
const SHELL_SCRIPT =
  'while read -r line; do groups=$line; done; for group in $groups; do kill -s KILL -- "-$group"; done'
const NODE_SCRIPT = `let groups = ''
  require('node:readline').createInterface(process.stdin).on('line', (line) => (groups = line)).on('close', () => {
    for (const group of groups.match(/\\d+/g) ?? []) try { process.kill(-group, 'SIGKILL') } catch {}
  })`

const groups = new Set<number>()
let reaper: ChildProcess | undefined

function startReaper(): ChildProcess {
  const [program, ...args] = fs.existsSync('/bin/sh')
    ? ['/bin/sh', '-c', SHELL_SCRIPT]
    : [process.execPath, '-e', NODE_SCRIPT]
  const child = spawn(program!, args, { stdio: ['pipe', 'ignore', 'ignore'], detached: true, env: {}, cwd: '/' })

  const forget = () => {
    if (reaper === child) reaper = undefined
  }

  child.on('error', forget).on('exit', forget).unref()
  ;(child.stdin as Socket).on('error', forget).unref()
  return child
}

function tell(): void {
  reaper ??= startReaper()
  reaper.stdin?.write(`${[...groups].join(' ')}\n`)
}

/**
 * Sees to it that a process group is killed if this process dies, even by `kill -9`. Starting the reaper blocks for
 * milliseconds, so that waits for the next turn of the event loop: no worker is ready for an attempt before then.
 */
export function watchGroup(pid: number): void {
  groups.add(pid)

  if (reaper) tell()
  else setImmediate(() => groups.has(pid) && tell())
}

/** Sends a signal to a process group that may be gone already. */
export function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    if (groups.has(pid)) process.kill(-pid, signal)
  } catch {
    // No process is left in it.
  }
}

/** Kills a process group, once: its id may soon be another's. */
export function killGroup(pid: number): void {
  signalGroup(pid, 'SIGKILL')
  if (groups.delete(pid) && reaper) tell()
}
