// Each try at a build has a numbered folder of its own, and whoever makes the folder does the work.
// An installer that outlives its run can therefore write only where nobody will ever look.

import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { identifyProcess, isAlive, makeFolder } from '../../runtime/index.js'
import type { Setting } from './lock.js'

const OWNER = 'owner.json'
const RESULT = 'built.json'

const POLL_MS = 100
const HEARTBEAT_MS = 1000

/** The only sign that a builder on another machine is gone, or that its process id was used again. */
const STALE_MS = 30_000

/** How long a new folder may be without its owner's file. */
const UNSIGNED_MS = 2000

/** Something that is made in a folder, and cannot be moved afterwards. */
export interface Recipe<Result> {
  make(folder: string): Promise<Result>
  /** Whether what was made is still there. */
  isIntact(result: Result): boolean
}

/** Gives the finished build under `home`. If there is none, it waits for whoever is at work on one, or makes it. */
export async function buildOnce<Result>(home: string, recipe: Recipe<Result>, setting: Setting): Promise<Result> {
  let isWaiting = false

  for (;;) {
    setting.signal?.throwIfAborted()

    // Asked before the results are read, so that a build that ends in between is not missed.
    const numbers = triesIn(home)
    const folders = numbers.map((number) => path.join(home, String(number)))
    const isBusy = folders.some(isUnderWay)

    for (const folder of folders) {
      const result = readJson<Result>(path.join(folder, RESULT))
      if (result && recipe.isIntact(result)) return result
    }

    if (isBusy) {
      if (!isWaiting) setting.inform(`Waiting for another build of environment ${path.basename(home)}`)
      isWaiting = true
      await sleep(POLL_MS)
      continue
    }

    const folder = path.join(home, String(Math.max(0, ...numbers) + 1))
    if (!claim(folder)) continue

    const result = await makeIn(folder, recipe)
    for (const abandoned of folders) if (!fs.existsSync(path.join(abandoned, RESULT))) discard(abandoned)

    return result
  }
}

function triesIn(home: string): number[] {
  const names = fs.existsSync(home) ? fs.readdirSync(home) : []

  return names.filter((name) => /^\d+$/.test(name)).map(Number)
}

function claim(folder: string): boolean {
  makeFolder(path.dirname(folder))

  try {
    fs.mkdirSync(folder)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false
    throw error
  }

  fs.writeFileSync(path.join(folder, OWNER), JSON.stringify({ host: os.hostname(), pid: process.pid }))

  return true
}

async function makeIn<Result>(folder: string, recipe: Recipe<Result>): Promise<Result> {
  const owner = path.join(folder, OWNER)
  const heartbeat = setInterval(() => fs.utimes(owner, new Date(), new Date(), () => {}), HEARTBEAT_MS)

  try {
    const result = await recipe.make(folder)

    // The owner's file becomes the result, so this fails if the folder was deleted meanwhile and is not whole.
    fs.writeFileSync(owner, JSON.stringify(result), { flag: 'r+' })
    fs.truncateSync(owner, Buffer.byteLength(JSON.stringify(result)))
    fs.renameSync(owner, path.join(folder, RESULT))

    return result
  } catch (error) {
    // The folder itself stays: an install script may still be running, so its number must not be used again.
    for (const name of fs.existsSync(folder) ? fs.readdirSync(folder) : []) discard(path.join(folder, name))
    fs.utimes(folder, 0, 0, () => {})

    throw error
  } finally {
    clearInterval(heartbeat)
  }
}

function isUnderWay(folder: string): boolean {
  const file = path.join(folder, OWNER)
  const ageMs = (of: string) => Math.abs(Date.now() - (fs.statSync(of, { throwIfNoEntry: false })?.mtimeMs ?? 0))

  if (!fs.existsSync(file)) return !fs.existsSync(path.join(folder, RESULT)) && ageMs(folder) < UNSIGNED_MS
  if (ageMs(file) > STALE_MS) return false

  const owner = readJson<{ host?: string; pid: number }>(file)

  return owner?.host !== os.hostname() || isAlive(identifyProcess(owner.pid)) === true
}

function readJson<Data>(file: string): Data | undefined {
  try {
    return JSON.parse(fs.readFileSync(file, 'utf8'))
  } catch {
    return undefined
  }
}

function discard(target: string): void {
  try {
    // First, so that an owner who was only asleep cannot call the remains complete.
    if (fs.statSync(target).isDirectory()) fs.rmSync(path.join(target, OWNER), { force: true })
    fs.rmSync(target, { recursive: true, force: true })
  } catch {
    // An orphaned installer is still writing there. What it leaves takes up room, and is never used.
  }
}
