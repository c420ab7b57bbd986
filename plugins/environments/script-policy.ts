// Whose install scripts may run, in the form of npm's `allowScripts`. tapflow passes it on, and allows nothing itself.
import fs from 'node:fs'
import path from 'node:path'
import { foldersUp, isPlainObject, readManifest, TapflowError } from '../../runtime/index.js'
import { type Installed, installedBy, type NpmLock, type ScriptPolicy, type Setting } from './lock.js'

const REGISTRY_KEY = /^((?:@[^@/:]+\/)?[^@/:]+)(?:@([^:/]*))?$/

/** The `allowScripts` of the project in a folder, or of the workspace around it. */
export function projectPolicy(root: string): ScriptPolicy | undefined {
  return foldersUp(root)
    .filter((folder) => fs.existsSync(path.join(folder, 'package.json')))
    .map((folder, index) => manifestIn(folder, { isOwn: index === 0 }))
    .filter((manifest, index) => index === 0 || manifest.workspaces)
    .map((manifest) => manifest.allowScripts)
    .findLast(isPlainObject) as ScriptPolicy | undefined
}

/** The policy that came from another machine, under that of the project here. */
export function policyFor(lock: NpmLock, setting: Setting): ScriptPolicy {
  return { ...lock.allowScripts, ...setting.allowScripts, ...projectPolicy(setting.root) }
}

/** The packages of a lock that are to go without their scripts. */
export function deniedIn(lock: NpmLock, policy: ScriptPolicy): Installed[] {
  return installedBy(lock).filter((each) => verdictOn(each, policy) === false)
}

/**
 * The policy as npm must be given it. npm reads a package's version from its URL, and a lock has none. So it would
 * take `a@1.0.0: true` for no version and `a@1.0.0: false` for all, and such entries are decided here.
 */
export function policyForNpm(lock: NpmLock, policy: ScriptPolicy, { where }: Setting): ScriptPolicy {
  const result = Object.fromEntries(
    Object.entries(policy).filter(([key, isAllowed]) => isAllowed || !REGISTRY_KEY.exec(key)?.[2]),
  )
  const fromRegistry = installedBy(lock).filter(({ entry }) => !entry.resolved && !entry.inBundle)

  for (const name of new Set(fromRegistry.map((each) => each.name))) {
    const copies = fromRegistry.filter((each) => each.name === name)
    const withScripts = copies.filter(({ entry }) => entry.hasInstallScript)
    const verdicts = new Set((withScripts.length > 0 ? withScripts : copies).map((each) => verdictOn(each, policy)))

    if (verdicts.size > 1 && verdicts.has(false) && withScripts.length > 0) {
      throw new TapflowError('scripts-blocked', `allowScripts denies only some of the versions of ${name} in use`, {
        where,
        hint: `npm cannot tell them apart here. Allow or deny them all: ${withScripts.map(keyOf).join(', ')}.`,
      })
    }

    if (verdicts.has(false)) result[name] = false
    else if (!verdicts.has(undefined)) result[name] = true
  }

  return result
}

/** How `allowScripts` names exactly this package. */
export function keyOf({ name, entry }: Installed): string {
  return entry.resolved ?? `${name}@${entry.version}`
}

/** A denial wins, as it does in npm. */
function verdictOn(installed: Installed, policy: ScriptPolicy): boolean | undefined {
  const verdicts = Object.keys(policy).flatMap((key) => (matches(key, installed) ? [policy[key]] : []))
  if (verdicts.includes(false)) return false

  return verdicts.includes(true) || undefined
}

function matches(key: string, { name, entry }: Installed): boolean {
  if (entry.resolved) {
    const [[source, commit = ''], [wanted, prefix = '']] = [entry.resolved.split('#'), key.split('#')]
    return addressOf(source!) === addressOf(wanted!) && commit.startsWith(prefix)
  }

  const [, named, versions] = REGISTRY_KEY.exec(key) ?? []
  if (named !== name) return false

  return !versions || versions === '*' || versions.split('||').some((each) => each.trim() === entry.version)
}

/** One spelling for `github:a/b`, `git+ssh://git@github.com/a/b.git` and their like. */
function addressOf(source: string): string {
  return source
    .replace(/^(github|gitlab):/, '$1.com/')
    .replace(/^bitbucket:/, 'bitbucket.org/')
    .replace(/^([\w+]+:\/\/)?([^@/]+@)?|\.git$/g, '')
    .replace(':', '/')
}

/** npm, too, passes over a broken package.json above the project. */
function manifestIn(folder: string, { isOwn }: { isOwn: boolean }): Record<string, unknown> {
  try {
    return readManifest(folder) ?? {}
  } catch (error) {
    if (isOwn) throw error
    return {}
  }
}
