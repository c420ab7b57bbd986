import { spawnSync } from 'node:child_process'
import { test as projectTest } from '../../../project.js'

const isInstalled = spawnSync(process.env.MAMBA_EXE || 'micromamba', ['--version']).status === 0

/** A test with real installs from conda-forge. Without micromamba it is skipped, or under CI=true it fails. */
export const condaTest = projectTest.extend<{ micromamba: undefined }>({
  micromamba: [
    async ({ skip }, use) => {
      const lack = 'micromamba was not found: put it on PATH, or its path in MAMBA_EXE'
      if (!isInstalled && process.env.CI === 'true') throw new Error(lack)
      if (!isInstalled) {
        console.warn(`Skipped. ${lack}`)
        skip(lack)
      }

      await use(undefined)
    },
    { auto: true },
  ],
})

/** Time for downloads on a slow line. */
export const SLOW = { timeout: 300_000 }
