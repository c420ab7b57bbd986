// Puts a step's fingerprint together: the code that it reaches, its decorators, and what its run recorded.
import { fingerprintOf } from '../../core/artifacts/fingerprint.js'
import type { Plan, PlannedStep } from '../../core/plan/plan.js'
import { type FlowFingerprints, fileLabel, type StepFingerprint } from '../../core/plan/step-fingerprint.js'
import type { BundleSources } from '../load/bundle.js'
import { packageNameOf } from '../load/packages.js'
import { declarationsOutOf } from './declarations.js'
import { callsOf, countedUses, definitionOf } from './decorators.js'
import { FlowCode, Reach } from './reach.js'
import { Sources } from './sources.js'
import { keyOf } from './syntax.js'

/** The fingerprints of a plan whose code is in these bundles. Each is worked out when it is first asked for. */
export async function fingerprintBundles(plan: Plan, bundles: readonly BundleSources[]): Promise<FlowFingerprints> {
  const whole = new FlowCode(plan, await Sources.read(bundles))
  const steps = new Map<string, StepFingerprint>()

  return {
    step(name) {
      const step = plan.steps.find((each) => each.name === name)
      if (step && !steps.has(name)) steps.set(name, ofStep(whole, step))
      return steps.get(name)
    },
    fields: () => ofFields(whole),
  }
}

function ofStep(whole: FlowCode, step: PlannedStep): StepFingerprint {
  const { plan, flow, sources } = whole
  const reach = new Reach(whole)
  const own = flow.named(step.name)
  const said: [string, string][] = []

  reach.add(own)
  if (step.isJoin) reach.addFieldsOfInputs()

  // Its code is in a package, and may call any member.
  if (own.length === 0 && step.source !== '') {
    said.push([`the code of ${step.name}()`, fingerprintOf(step.source).slice(0, 22)])
    reach.addWholeFlow()
  }

  for (const { use, digest, hasCode } of countedUses(plan, step)) {
    const calls = hasCode ? callsOf(use, new Set(own.map(({ node }) => node)), sources) : []
    const definition = definitionOf(use, sources)
    const inPackage = definition.length === 0 && use.module !== 'tapflow' ? packageNameOf(use.module) : undefined

    said.push([`@${use.name}`, digest])
    reach.add([...definition, ...calls], { mayHoldFlow: true })
    if (inPackage) reach.packages.push([inPackage, '.'])
  }

  reach.addGroundwork()
  const fingerprint = finish(reach, said, step.dependsOn)

  const hasUnseenDecorator = countedUses(plan, step).some(
    ({ use }) => use.module !== 'tapflow' && !sources.modules.has(use.module),
  )
  return { ...fingerprint, unread: hasUnseenDecorator ? {} : declarationsOutOf(reach) }
}

function ofFields(whole: FlowCode): Map<string, StepFingerprint> {
  const fields = whole.flow.members.filter(
    (each) => each.node.type === 'PropertyDefinition' && !each.node.static && whole.givesValue(each),
  )
  const names = new Set(fields.map(({ node }) => keyOf(node)!))

  return new Map(
    [...names].map((name) => {
      const reach = new Reach(whole)
      reach.add(fields.filter(({ node }) => keyOf(node) === name))

      return [name, finish(reach, [])]
    }),
  )
}

function finish(reach: Reach, said: [string, string][], dependsOn: Record<string, string> = {}): StepFingerprint {
  const { dependencies } = reach.whole.plan
  const codeHash = fingerprintOf([reach.digest, said])
  const code = new Map(reach.code)

  // Older runs did not keep these modules, so they stand with the rest that only some runs have recorded.
  reach.addModulesLoadedByName()
  const loaded = [...reach.code].filter(([label, digest]) => code.get(label) !== digest)
  const recorded = new Map([...Object.entries(dependsOn), ...loaded])

  for (const folder of reach.folders) {
    const hash = dependencies?.modules?.[folder]
    if (hash) recorded.set(`a module that it may load from ${folder === '.' ? 'the project' : folder}`, hash)
  }

  for (const [name, folder] of reach.packages) {
    const versions = dependencies && Object.hasOwn(dependencies.packages, name) ? dependencies.packages[name]! : {}
    const label = `the package ${name}`
    const all = new Set([...(recorded.get(label)?.split(', ') ?? []), versions[folder] ?? versions['.'] ?? 'absent'])

    recorded.set(label, [...all].sort().join(', '))
  }

  for (const file of reach.files) {
    if (dependencies && Object.hasOwn(dependencies.files, file))
      recorded.set(fileLabel(file), dependencies.files[file]!.hash)
  }

  const sorted = [...recorded].sort(([left], [right]) => (left < right ? -1 : 1))

  return {
    hash: fingerprintOf([codeHash, sorted]),
    codeHash,
    code: Object.fromEntries([...code, ...said]),
    ...(dependencies && { recorded: Object.fromEntries(sorted) }),
    variables: reach.variables,
    assignedVariables: reach.assignedVariables,
  }
}
