// A throwaway PostgreSQL on loopback. Its durability settings are the defaults.
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePorts } from '../../free-ports.mjs'
import { installProgram } from './install.mjs'

const MAJOR = 18
const HOST = '127.0.0.1'
const START_TIMEOUT_MS = 30_000

/** The ids to run the server with. PostgreSQL refuses to run as root. */
function serverAccount() {
  if (process.getuid() !== 0) return {}

  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
  return { uid: id('-u'), gid: id('-g') }
}

/** PostgreSQL's bin/, where `account` can reach it. */
function installFor(account, dir) {
  const bin = path.join(installProgram('postgresql', MAJOR), 'bin')
  if (spawnSync('test', ['-x', path.join(bin, 'postgres')], account).status === 0) return bin

  // The checkout is private, as root's home is. A copy would not do: an install has its own path built in.
  return path.join(installProgram('postgresql', MAJOR, dir), 'bin')
}

/** Starts PostgreSQL, with its data in the empty folder `dir`. Gives `{ url, stop }`. */
export async function startPostgres(dir) {
  const account = serverAccount()
  const bin = installFor(account, dir)
  if (account.uid !== undefined) fs.chownSync(dir, account.uid, account.gid)

  const options = { ...account, cwd: dir, env: { PATH: process.env.PATH, LC_ALL: 'C' }, stdio: 'pipe' }
  const run = (program, args) => spawnSync(path.join(bin, program), args, options)

  const password = randomUUID()
  fs.writeFileSync(path.join(dir, 'password'), password)

  const init = run('initdb', ['-D', 'data', '-U', 'postgres', '-E', 'UTF8', '-A', 'scram-sha-256', '--pwfile=password'])
  if (init.status !== 0) throw new Error(`initdb failed:\n${init.error ?? init.stderr}`)

  const [port] = (await freePorts(1)).map(String)
  const logFile = path.join(dir, 'log')
  const log = fs.openSync(logFile, 'w')

  // Not `pg_ctl start`, which detaches the server: Ctrl-C has to reach it. `-k ''` means no Unix socket.
  const args = ['-D', 'data', '-h', HOST, '-p', port, '-k', '']
  const server = spawn(path.join(bin, 'postgres'), args, { ...options, stdio: ['ignore', log, log] })
  server.unref()
  fs.closeSync(log)

  const stop = () => run('pg_ctl', ['stop', '-D', 'data', '-m', 'fast'])
  const deadline = Date.now() + START_TIMEOUT_MS

  while (run('pg_isready', ['-h', HOST, '-p', port, '-U', 'postgres']).status !== 0) {
    if (server.exitCode !== null || Date.now() > deadline) {
      stop()
      throw new Error(`PostgreSQL did not start:\n${fs.readFileSync(logFile, 'utf8')}`)
    }

    await sleep(50)
  }

  return { url: `postgresql://postgres:${password}@${HOST}:${port}/bench`, stop }
}
