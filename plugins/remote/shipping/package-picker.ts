import fs from 'node:fs'
import path from 'node:path'
import { installedAt } from '../../../runtime/backend.js'
import { foldersUp, readManifest } from '../../../runtime/index.js'
import type { CodePackage } from './code-package.js'
import { ProjectLock } from './project-lock.js'

const FIX = 'Install it from a registry with npm, so that package-lock.json lists it and each machine can fetch it.'
const AT_TOP = /^(.*?)[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)$/

/** The names of the packages that a folder's package.json needs in order to run. */
export function dependenciesOf(folder: string): string[] {
  const { dependencies, optionalDependencies, peerDependencies } = readManifest(folder) ?? {}
  return [dependencies, optionalDependencies, peerDependencies].flatMap((ranges) => Object.keys(ranges ?? {}))
}

/** Adds installed packages to a code package: as a lock where npm got them from a registry, and otherwise as files. */
export class PackagePicker {
  readonly #locks = new Map<string, ProjectLock>()
  readonly #seen = new Set<string>()

  constructor(readonly codePackage: CodePackage) {}

  /** Adds the package that Node would find from a folder. One that is missing may be in a step's own environment. */
  add(name: string, from: string): void {
    const place = name === 'tapflow' ? undefined : installedAt(name, from)
    if (!place) return

    const folder = fs.realpathSync(place)
    if (folder !== place) this.codePackage.links.set(place, folder)
    this.#addFolder(folder)
  }

  /** Adds the package that holds a file. */
  addOwnerOf(file: string): void {
    const folder = foldersUp(path.dirname(file)).find((each) => readManifest(each)?.name)
    if (folder) this.#addFolder(folder)
  }

  /** Call it after the last `add`. */
  finish(): void {
    for (const [folder, project] of this.#locks) {
      const lock = project.result()
      if (lock) this.codePackage.locks.set(folder, lock)
    }
  }

  #addFolder(folder: string): void {
    if (this.#seen.has(folder)) return
    this.#seen.add(folder)

    const [, project, name] = AT_TOP.exec(folder) ?? []
    if (project && name && this.#lockIn(project).take(name.replace('\\', '/'))) return

    this.codePackage.copy(folder, {
      what: `the package ${readManifest(folder)?.name ?? path.basename(folder)}`,
      fix: FIX,
    })
    for (const needed of dependenciesOf(folder)) this.add(needed, folder)
  }

  #lockIn(folder: string): ProjectLock {
    if (!this.#locks.has(folder)) this.#locks.set(folder, new ProjectLock(folder, (name, from) => this.add(name, from)))
    return this.#locks.get(folder)!
  }
}
