import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import { afterEach, describe, expect, onTestFinished, vi } from 'vitest'
import { type Project, test } from '../../../project.js'

const HOUR_MS = 3_600_000
const BOOT = '0A1B2C3D-1111-4222-8333-444455556666'
const STARTED = 'Mon Mar  2 09:05:07 2026'
const STARTED_AT = Date.UTC(2026, 2, 2, 9, 5, 7)
const RUN = {
  flowName: 'F',
  user: '',
  namespace: '',
  tags: [],
  plan: 'json:0',
  code: [],
  parameters: [],
  maxSplits: 1,
}
const { platform } = process

afterEach(() => {
  Object.defineProperty(process, 'platform', { value: platform })
  vi.unstubAllEnvs()
  vi.restoreAllMocks()
})

/** The engine as a new process would have it, on a machine of this name. */
async function startOn(project: Project, host: string, { shared = false } = {}) {
  vi.resetModules()
  vi.spyOn(os, 'hostname').mockReturnValue(host)

  const { identifyProcess, isAlive } = await import('../../../../runtime/store/owner.js')
  const { createRun, readStatus } = await import('../../../../runtime/store/runs.js')
  const { collectGarbage } = await import('../../../../plugins/gc/collect.js')
  const { HookDriver } = await import('../../../../core/hooks/hook-driver.js')
  const { DiskBackend } = await import('../../../../runtime/store/disk.js')
  const { recordsOf } = await import('../../../../runtime/store/records.js')
  const { Store } = await import('../../../../runtime/store/store.js')

  const store = await Store.open(Object.assign(new DiskBackend(project.path('store')), { shared }))
  const records = recordsOf('serve', async () => store)
  await store.prepare()

  return {
    identifyProcess,
    isAlive,
    records,
    // With no heartbeat since its start, as after a sleep.
    run: (owner, startedAt = Date.now() - HOUR_MS) => createRun(store, { ...RUN, owner, startedAt }),
    statusOf: async (header) => (await readStatus(store, header)).status,
    collect: async () => (await collectGarbage(store, new HookDriver(), { namespace: null, keepLast: 0 })).runs,
    serve: async () => (await import('../../../../plugins/serve/lease.js')).takeLease(records, 'store'),
  }
}

function startProcess() {
  const child = spawn('sleep', ['600'])
  onTestFinished(() => void child.kill())

  return { pid: child.pid!, end: () => child.kill() && once(child, 'exit') }
}

/** Puts stand-ins for macOS's tools on PATH. Like the real one, this `ps` words a time by the locale and the zone. */
function onMacOs(project: Project, { boot = BOOT, state = 'S+', started = STARTED } = {}) {
  project.write({
    'bin/sysctl': `#!/bin/sh\n[ "$*" = "-n kern.bootsessionuuid" ] && echo "${boot}"\n`,
    'bin/ps': `#!/bin/sh
      [ "$1 $2 $3 $4 $5" = "-o state= -o lstart= -p" ] || exit 1
      if [ "$LC_ALL $TZ" = "C UTC0" ]; then echo "${state}   ${started}    "; else echo "${state}   Mo  2 Mär 18:05:07 2026"; fi`,
  })
  for (const tool of ['ps', 'sysctl']) fs.chmodSync(project.path(`bin/${tool}`), 0o755)

  vi.stubEnv('PATH', `${project.path('bin')}:${process.env.PATH}`)
  Object.defineProperty(process, 'platform', { value: 'darwin' })
}

describe('on macOS', () => {
  test('a run outlasts a sleep and a new host name, language and zone, and then is seen to crash', async ({
    project,
  }) => {
    onMacOs(project)
    const { pid, end } = startProcess()
    const home = await startOn(project, 'home.local')
    const header = await home.run(home.identifyProcess(pid))
    await home.records.put('lease/1', { process: header.owner, host: 'home.local', beatAt: Date.now() - HOUR_MS })

    vi.stubEnv('TZ', 'Asia/Tokyo')
    vi.stubEnv('LC_ALL', 'de_DE.UTF-8')
    const office = await startOn(project, 'dhcp-17.office')
    expect(office.identifyProcess(pid).started).toBe(String(STARTED_AT))
    expect([await office.statusOf(header), await office.collect()]).toEqual(['running', []])
    await expect(office.serve()).rejects.toMatchObject({ code: 'already-serving' })

    await end()
    expect(office.isAlive(header.owner)).toBe(false)
  })

  test('a process that got the id of a dead server does not keep the next from starting', async ({ project }) => {
    onMacOs(project)
    const mac = await startOn(project, 'mac')
    const owner = mac.identifyProcess(startProcess().pid)
    await mac.records.put('lease/1', { process: owner, host: 'mac', beatAt: Date.now() })

    onMacOs(project, { started: 'Tue Mar 10 11:00:00 2026' })
    expect(await mac.statusOf(await mac.run(owner, Date.now()))).toBe('crashed')
    expect(await (await mac.serve()).renew()).toBe(true)
  })

  test('a zombie is dead, an unreadable answer is no death, and another boot is out of sight', async ({ project }) => {
    onMacOs(project)
    const mac = await startOn(project, 'mac')
    const owner = mac.identifyProcess(startProcess().pid)

    onMacOs(project, { state: 'Z+' })
    expect(mac.isAlive(owner)).toBe(false)

    onMacOs(project, { started: '' })
    expect(mac.isAlive(owner)).toBe(true)

    onMacOs(project, { boot: BOOT.replace('0A', 'FF') })
    expect((await startOn(project, 'mac')).isAlive(owner)).toBeUndefined()
  })

  test('a live run of 0.1.0 is not crashed, under any host name or on a namesake', async ({ project }) => {
    onMacOs(project)
    const [live, absent] = [startProcess(), startProcess()]
    await absent.end()
    const mac = await startOn(project, 'mac')
    const statusOf = async (machine: string, pid: number, startedAt?: number) =>
      mac.statusOf(await mac.run({ machine, pid }, startedAt))

    expect(await statusOf('mac  ', live.pid)).toBe('running')
    expect(await statusOf('renamed  ', live.pid, STARTED_AT + 900)).toBe('running')
    expect(await statusOf('mac  ', absent.pid, Date.now())).toBe('running')

    expect(await statusOf('mac  ', absent.pid)).toBe('crashed')
    expect(await statusOf('other  ', live.pid, STARTED_AT - HOUR_MS)).toBe('crashed')
  })

  test('a server of 0.1.0 whose id is in use holds its lease only if its heartbeat goes on', async ({ project }) => {
    onMacOs(project)
    const mac = await startOn(project, 'mac')
    const holder = { process: { machine: 'mac  ', pid: startProcess().pid }, host: 'mac', beatAt: 0 }
    await mac.records.put('lease/1', holder)

    const beating = setInterval(() => mac.records.put('lease/1', { ...holder, beatAt: ++holder.beatAt }), 500)
    await expect(mac.serve().finally(() => clearInterval(beating))).rejects.toMatchObject({ code: 'already-serving' })

    expect(await (await mac.serve()).renew()).toBe(true)
  })
})

test.runIf(platform === 'linux')('on Linux, a run outlasts a sleep and a new host name', async ({ project }) => {
  const { pid, end } = startProcess()
  const before = await startOn(project, 'before')
  const header = await before.run(before.identifyProcess(pid))

  const after = await startOn(project, 'after')
  expect([await after.statusOf(header), await after.collect()]).toEqual(['running', []])

  // It may be a clone of the machine, so the heartbeat decides.
  await end()
  expect([after.isAlive(header.owner), await after.statusOf(header)]).toEqual([undefined, 'crashed'])
})

test('on a shared store, a silent run of another machine is not collected for a week', async ({ project }) => {
  const here = await startOn(project, 'here', { shared: true })
  const { pid, end } = startProcess()
  const laptop = { machine: 'laptop boot ', pid }

  await here.run(laptop, Date.now() - 6 * 24 * HOUR_MS)
  await here.run(laptop, Date.now() - 8 * 24 * HOUR_MS)
  await here.run(here.identifyProcess(pid))
  await end()

  expect(await here.collect()).toMatchObject([{ pathspec: 'F/2' }, { pathspec: 'F/3' }])
})
