import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { onTestFinished } from 'vitest'
import { DiskBackend } from '../../../../runtime/store/disk.js'
import { conformance } from './conformance.js'

conformance(async () => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'tapflow-store-'))
  onTestFinished(() => fs.rmSync(folder, { recursive: true }))

  return () => new DiskBackend(folder)
})
