import fs from 'node:fs'
import path from 'node:path'
import { parseSpec } from '../../registry/index.js'
import { type ExtensionInfo, type ListedExtension, matchName, suggest, TapflowError } from '../../runtime/index.js'
import { tryBaseFlows } from './base-flows.js'
import { failure, ofFailedLoad, ofRun } from './findings.js'
import {
  checkEntries,
  checkPeerRange,
  emptyPackageError,
  type Finding,
  type Manifest,
  otherPeersOf,
  readPackage,
} from './manifest.js'
import { type ConfigFlags, TrialConfigs } from './trial-configs.js'
import { TrialProject, trialFlow } from './trial-project.js'

/** What `flow registry check` found. Warnings do not fail it. */
export interface Report {
  name: string
  passed: boolean
  findings: Finding[]
}

/** What follows the name in each `--with`, by the extension that it is for. */
function settingsOf(
  specs: readonly string[],
  { name: packageName, tapflow: { extensions: names } }: Manifest,
): Map<string, string> {
  const entries = specs.map((spec) => {
    const typed = parseSpec(spec, `--with ${spec}`).name
    const name = matchName(typed.replace(`${packageName}#`, ''), names)
    if (name) return [name, spec.trimStart().slice(typed.length)] as const

    throw new TapflowError('unknown-extension', `the package does not list "${typed}"`, {
      where: `--with ${spec}`,
      hint: suggest(typed, names),
    })
  })

  return new Map(entries)
}

async function tryExtension(project: TrialProject, subject: string, spec: string): Promise<Finding> {
  const described = await project.flow('registry', 'info', spec, '--json', ...project.configs.flags)
  if (!described.succeeded) return ofFailedLoad(subject, described)

  const { name, options, given } = JSON.parse(described.stdout) as ExtensionInfo
  if (!matchName(subject, [name])) {
    const message = `calls itself "${name}"\nUse one name in its definition and under "tapflow" in package.json.`
    return { subject, status: 'failed', message }
  }

  const missing = options.filter((option) => option.required && !Object.hasOwn(given, option.name))
  if (missing.length > 0) {
    const pairs = missing.map((option) => `${option.name}=VALUE`).join(',')
    const message = `loads, but was not run, as it needs options\nTo run it, add --with ${subject}:${pairs}`
    return { subject, status: 'warning', message }
  }

  const listing = options.length > 0 ? `options: ${options.map((option) => option.name).join(', ')}` : 'no options'
  return ofRun(subject, await project.runFlow(trialFlow(), '--with', spec), listing)
}

async function checkClashes(project: TrialProject, packageName: string): Promise<Finding[]> {
  const listing = await project.flow('registry', 'list', '--json')
  if (!listing.succeeded) return [failure('package', 'cannot be listed', listing)]

  return (JSON.parse(listing.stdout) as ListedExtension[])
    .filter(({ source, status }) => source === packageName && status === 'conflict')
    .map(({ name }) => ({
      subject: name,
      status: 'warning',
      message: `a built-in or a peer has this name too\nUsers must write ${packageName}#${name}, or disable the built-in.`,
    }))
}

async function tryInstalled(
  folder: string,
  manifest: Manifest,
  settings: Map<string, string>,
  configs: TrialConfigs,
): Promise<Finding[]> {
  const { name, tapflow } = manifest
  const project = new TrialProject(configs)

  try {
    const packed = await project.pack(folder)
    const hint = fs.existsSync(path.join(folder, 'node_modules')) ? '' : 'Has `npm install` been run in its folder?'
    if (!packed.succeeded) return [failure('package', 'npm pack fails', packed, hint)]

    const installed = await project.install(name, otherPeersOf(manifest))
    if (!installed.succeeded) return [failure('package', 'does not install', installed)]

    const findings: Finding[] = [
      { subject: 'package', status: 'ok', message: 'packs and installs' },
      ...checkEntries(manifest, folder, path.join(project.root, 'node_modules', name)),
    ]
    for (const each of new Set(tapflow.extensions)) {
      findings.push(await tryExtension(project, each, `${name}#${each}${settings.get(each) ?? ''}`))
    }

    const bases = await tryBaseFlows(project, manifest)
    if (bases.length === 0 && tapflow.extensions.length === 0) throw emptyPackageError(name, folder)
    configs.refuseUnused()

    // What keeps the main entry from loading has been said of each extension.
    const isSaid = ({ message }: Finding) =>
      findings.some(
        (each) => each.message === message || (each.status === 'failed' && message.startsWith('does not load')),
      )
    findings.push(...bases.filter((each) => each.subject !== name || !isSaid(each)))

    return [...findings, ...(await checkClashes(project, name))]
  } finally {
    project.remove()
  }
}

/** Tries the package in a folder as its users will get it. `with` gives its extensions their options. */
export async function checkPackage(named: string, flags: ConfigFlags & { with?: string[] }): Promise<Report> {
  const folder = path.resolve(named)
  const manifest = readPackage(folder)
  const settings = settingsOf(flags.with ?? [], manifest)
  const configs = new TrialConfigs(flags)

  const findings = [await checkPeerRange(manifest), ...(await tryInstalled(folder, manifest, settings, configs))]
  if (manifest.private) {
    findings.push({ subject: 'package', status: 'warning', message: 'is "private", so npm will not publish it' })
  }

  return { name: manifest.name, passed: findings.every(({ status }) => status !== 'failed'), findings }
}
