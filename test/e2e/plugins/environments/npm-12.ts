import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { CHECKOUT } from '../../../project.js'

const PREFIX = path.join(CHECKOUT, '.cluster/npm-12')

/** Node 24 from conda-forge, and a folder for the PATH whose `npm` is npm 12 on that Node. Installed on first use. */
export function npm12(): { node: string; binFolder: string } {
  const [node, binFolder] = [path.join(PREFIX, 'node/bin/node'), path.join(PREFIX, 'bin')]
  const npm = path.join(binFolder, 'npm')

  if (!fs.existsSync(npm)) {
    // An install that was cut short.
    fs.rmSync(PREFIX, { recursive: true, force: true })

    const conda = [
      '--prefix',
      path.join(PREFIX, 'node'),
      '--override-channels',
      '-c',
      'conda-forge',
      'nodejs>=24.15,<25',
    ]
    execFileSync(process.env.MAMBA_EXE || 'micromamba', ['create', '--yes', '--quiet', ...conda])
    execFileSync('npm', ['install', '--prefix', PREFIX, '--no-audit', '--loglevel=error', 'npm@12'])

    fs.mkdirSync(binFolder)
    const cli = path.join(PREFIX, 'node_modules/npm/bin/npm-cli.js')
    fs.writeFileSync(npm, `#!/bin/sh\nexec "${node}" "${cli}" "$@"\n`, { mode: 0o755 })
  }

  return { node, binFolder }
}
