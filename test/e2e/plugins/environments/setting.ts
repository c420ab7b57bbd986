import fs from 'node:fs'
import path from 'node:path'
import { vi } from 'vitest'
import type { Built } from '../../../../plugins/environments/build.js'
import type { Lock } from '../../../../plugins/environments/lock.js'
import type { Project } from '../../../project.js'

/** With an `.npmrc`, npm also gets an empty cache, so that everything has to come from that registry. */
export function settingOf(project: Project, npmrc?: string) {
  vi.stubEnv('TAPFLOW_CACHE', project.path('cache'))

  if (npmrc) {
    for (const name of Object.keys(process.env)) {
      if (/^npm_config_(registry|cache)$/i.test(name)) vi.stubEnv(name, undefined)
    }
    fs.writeFileSync(project.path('.npmrc'), `${npmrc}\nnoproxy=127.0.0.1\ncache=./npm-cache\n`)
  }

  const said: string[] = []

  return { root: project.path('.'), where: 'step "train"', said, inform: (text: string) => void said.push(text) }
}

/** An environment of npm packages alone. */
export const lockOf = (npm: Lock['npm']): Lock => ({ wanted: { npm: {}, conda: {} }, npm })

/** The version of a package in a build. */
export const versionIn = (built: Built, name: string) =>
  JSON.parse(fs.readFileSync(path.join(built.modulePaths[0]!, name, 'package.json'), 'utf8')).version
