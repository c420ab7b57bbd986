import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import { codeOf } from '../../core/errors.js'
import { judgeLiveness, type Owner, type ProcessState } from './liveness.js'

export type { Owner }

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ')

let machine: string | undefined
let ownState: ProcessState | undefined

function attempt(read: () => string): string {
  try {
    return read().trim()
  } catch {
    return ''
  }
}

/** What a system tool prints, whatever the user's language and time zone. Under cron, PATH lacks /usr/sbin. */
function outputOf(tool: string, args: string[]): string {
  const env = { PATH: [process.env.PATH, '/usr/sbin', '/bin'].filter(Boolean).join(':'), LC_ALL: 'C', TZ: 'UTC0' }

  return attempt(() => execFileSync(tool, args, { env, encoding: 'latin1', stdio: 'pipe' }))
}

/** The id of this boot, and the namespace of process ids. Not macOS's `kern.boottime`, which moves with the clock. */
function bootAndNamespace(): string[] {
  if (process.platform === 'darwin') return [outputOf('sysctl', ['-n', 'kern.bootsessionuuid']), '']

  return [
    attempt(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'latin1')),
    attempt(() => fs.readlinkSync('/proc/self/ns/pid')),
  ]
}

function thisMachine(): string {
  machine ??= [os.hostname(), ...bootAndNamespace()].join(' ')

  return machine
}

/** The process's name comes before the fields, and may hold spaces. */
function stateOnLinux(pid: number): ProcessState {
  const stat = attempt(() => fs.readFileSync(`/proc/${pid}/stat`, 'latin1'))
  const fields = stat ? stat.slice(stat.lastIndexOf(')') + 2).split(' ') : []

  return { isZombie: fields[0] === 'Z', started: fields[19] }
}

/** `ps` prints such as `S+   Mon Mar  2 09:05:07 2026`. */
function stateOnMacOs(pid: number): ProcessState {
  const line = outputOf('ps', ['-o', 'state=', '-o', 'lstart=', '-p', String(pid)])
  const [state = '', , month = '', day, time = '', year] = line.split(/\s+/)
  const isZombie = state.startsWith('Z')

  const startedAt = Date.UTC(Number(year), MONTHS.indexOf(month), Number(day), ...time.split(':').map(Number))
  if (!MONTHS.includes(month) || Number.isNaN(startedAt)) return { isZombie }

  return { isZombie, started: String(startedAt), startedAt }
}

function stateOf(pid: number): ProcessState | undefined {
  const read = process.platform === 'darwin' ? stateOnMacOs : stateOnLinux

  if (pid === process.pid) {
    ownState ??= read(pid)
    return ownState
  }

  try {
    process.kill(pid, 0)
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return undefined
  }

  return read(pid)
}

/** A process on this machine, this one unless given, in a form that `isAlive` can check later from another. */
export function identifyProcess(pid: number = process.pid): Owner {
  return { machine: thisMachine(), pid, started: stateOf(pid)?.started }
}

/**
 * Whether a process still runs, or `undefined` where that cannot be seen from here. `notedAt`, the time at which it was
 * identified, helps where the system gave no id of the boot.
 */
export function isAlive(owner: Owner, notedAt?: number): boolean | undefined {
  return judgeLiveness(owner, { machine: thisMachine(), stateOf }, notedAt)
}
