// The parts of a plan that hold what a run was given, and so may hold a secret.
import { decode, encode } from '../../core/artifacts/codec.js'
import { mapEncoded } from '../../core/artifacts/given-values.js'
import type { ConfigForm, Plan, PlannedUse } from '../../core/plan/plan.js'
import { mapStrings } from '../../core/redaction/map-strings.js'
import {
  hasUnresolved,
  holdsReference,
  referenceWriter,
  resolveReferences,
  strictResolver,
} from '../../core/redaction/references.js'

type Change = (text: string) => string

/** A plan whose options, specs and defaults have references says so. The others' text is only text. */
type StoredForm = Plan & { hasReferences?: true }

function mapGiven(plan: Plan, changeFor: (holder: string) => Change) {
  const mapUse = <Use extends PlannedUse>(use: Use): Use => {
    const { kind, name, module, ...given } = use
    return { ...use, ...mapStrings(given, changeFor(`the options of ${name}`)) }
  }

  return {
    steps: plan.steps.map((step) => ({
      ...step,
      decorators: step.decorators.map(mapUse),
      lost: step.lost.map(mapUse),
    })),
    decorators: plan.decorators.map(mapUse),
    plugins: plan.plugins.map(mapUse),
    parameters: plan.parameters.map((parameter) => {
      const { name, flag, type, ...given } = parameter
      return { ...parameter, ...mapStrings(given, changeFor(`the parameter "${name}"`)) }
    }),
    with: plan.with.map(changeFor('--with')),
  }
}

function formWithReferences(form: ConfigForm, { configs }: Plan, write: Change): ConfigForm {
  if (form.hasReferences) return form

  const encoded = form.encoded ?? encode(configs[form.name], form.name)
  const written = mapEncoded(encoded, write)
  return written === encoded ? form : { ...form, encoded: written, hasReferences: true }
}

function configsWithReferences(plan: Plan, write: Change): Partial<Plan> {
  const configForms = plan.configForms?.map((form) => formWithReferences(form, plan, write))
  const secretive = new Map(configForms?.flatMap((form) => (form.hasReferences ? [[form.name, form.encoded!]] : [])))
  if (secretive.size === 0) return {}

  const dataOf = (name: string) => {
    const encoded = secretive.get(name)
    // An instance may refuse to be built from a reference.
    return encoded ? (encoded.codec === 'v8x' ? null : decode(encoded)) : plan.configs[name]
  }

  return { configForms, configs: Object.fromEntries(Object.keys(plan.configs).map((name) => [name, dataOf(name)])) }
}

/** A default that is an instance is only ever shown, so one with a secret need not be kept. */
function withoutSecretInstances(parameters: Plan['parameters'], write: Change): Plan['parameters'] {
  return parameters.map((parameter) => {
    const { default: value, ...rest } = parameter
    if (typeof value !== 'object' || value === null) return parameter

    const encoded = encode(value, parameter.name)
    return encoded.codec === 'v8x' && mapEncoded(encoded, write) !== encoded ? rest : parameter
  })
}

/** A plan with a reference to its variable in the place of each secret. */
export function planWithReferences(plan: StoredForm): StoredForm {
  if (plan.hasReferences) return plan

  const write = referenceWriter()
  let isChanged = false

  const parameters = withoutSecretInstances(plan.parameters, write)
  const given = mapGiven({ ...plan, parameters }, () => (text) => {
    const written = write(text)
    isChanged ||= written !== text || holdsReference(written)
    return written
  })

  return { ...plan, ...given, ...configsWithReferences(plan, write), ...(isChanged ? { hasReferences: true } : {}) }
}

/** Reads a stored plan's secrets from this process's variables, in place. Its configs are left to `reviveConfigs`. */
export function resolvePlan(plan: StoredForm): Plan {
  if (!plan.hasReferences) return plan

  delete plan.hasReferences
  return Object.assign(
    plan,
    mapGiven(plan, () => resolveReferences),
  )
}

/** Refuses a plan that has taken a secret over from the store, where this process lacks its variable. */
export function requireVariables(plan: Plan): void {
  if (!hasUnresolved()) return

  mapGiven(plan, strictResolver)

  for (const [name, value] of Object.entries(plan.parameterValues)) {
    mapEncoded(encode(value, name), strictResolver(`the parameter "${name}"`))
  }

  for (const [name, value] of Object.entries(plan.configs)) {
    mapEncoded(encode(value, name), strictResolver(`the config "${name}"`))
  }
}
