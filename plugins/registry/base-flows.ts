// Tries the classes that a package exports for its users' flows to extend.
import fs from 'node:fs'
import path from 'node:path'
import { ofFailedLoad, ofRun } from './findings.js'
import type { Finding, Manifest } from './manifest.js'
import { type TrialProject, trialFlow } from './trial-project.js'

const FOUND = 'base-flows.json'

/** The package's main entry, then each module that it exports by a path. */
function entriesOf({ name, exports }: Manifest): string[] {
  const subpaths = Object.keys(exports ?? {}).filter((key) => key.startsWith('.'))
  if (subpaths.length === 0) return [name]

  return subpaths
    .sort()
    .filter((key) => !/\*|\/$|\.(json|toml|ya?ml)$/.test(key))
    .map((key) => name + key.slice(1))
}

/** A flow that writes down which exports are flow classes. A CommonJS module's may be inside its default export. */
function listingFlow(entry: string): string {
  const prelude = `import fs from 'node:fs'
import { FlowSpec } from 'tapflow'
import * as exported from ${JSON.stringify(entry)}

const bases = Object.entries({ ...exported }).filter(([, value]) => value?.prototype instanceof FlowSpec)
const names = bases.filter(([, base], index) => bases.findLastIndex(([, each]) => each === base) === index)
fs.writeFileSync('${FOUND}', JSON.stringify(names.map(([name]) => name)))`

  return trialFlow(prelude, 'FlowSpec')
}

async function tryBase(project: TrialProject, entry: string, name: string): Promise<Finding> {
  const subject = name === 'default' ? entry : name
  const run = await project.runFlow(trialFlow(`import { ${name} as Base } from ${JSON.stringify(entry)}`, 'Base'))

  // Only the base's users know how a flow must lead to its steps.
  if (/^error\[bad-graph\]/m.test(run.output)) {
    return {
      subject,
      status: 'warning',
      message: 'loads, but was not run, as its steps do not fit a flow of two steps',
    }
  }

  return ofRun(subject, run, 'a base flow')
}

/** Runs a small flow that extends each exported base flow. There is no finding where the package exports none. */
export async function tryBaseFlows(project: TrialProject, manifest: Manifest): Promise<Finding[]> {
  const findings: Finding[] = []

  for (const entry of entriesOf(manifest)) {
    // Other entries may need optional peers, so they are loaded only where nothing else has been found.
    if (entry !== manifest.name && findings.length + manifest.tapflow.extensions.length > 0) break

    const listed = await project.runFlow(listingFlow(entry))

    if (!listed.succeeded) {
      findings.push(ofFailedLoad(entry, listed))
      continue
    }

    const names: string[] = JSON.parse(fs.readFileSync(path.join(project.root, FOUND), 'utf8'))
    for (const name of names) findings.push(await tryBase(project, entry, name))
  }

  return findings
}
