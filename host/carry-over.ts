// What the plan of a resumed run takes from that of its origin.
import path from 'node:path'
import { isTapflowError, TapflowError } from '../core/errors.js'
import type { Plan } from '../core/plan/plan.js'
import { foldName } from '../core/text/names.js'
import { parseSpec, type SpecText } from '../registry/spec.js'
import { type ParameterSetter, variableFor } from '../runtime/plan/parameters.js'

/** An origin's `--with` specs, each with the folder where it was typed, less those whose name is typed again. */
export function carriedSpecs(origin: Plan | undefined, typed: readonly SpecText[], root: string): SpecText[] {
  if (!origin) return []

  const nameOf = ({ text, origin }: SpecText) => foldName(parseSpec(text, origin).name)
  const replaced = new Set(typed.map(nameOf))

  return origin.with
    .map((text, index) => ({
      text,
      base: path.resolve(root, origin.withFolders?.[index] ?? '.'),
      origin: `--with ${text}`,
    }))
    .filter((spec) => !replaced.has(nameOf(spec)))
}

/** Gives each parameter the value that it had. A stored value has been through its schema, so it is used as it is. */
export function carryParameters(origin: Plan, setter: ParameterSetter, env: NodeJS.ProcessEnv): void {
  const { plan } = setter

  for (const parameter of plan.parameters) {
    const { name, type, required } = parameter
    const was = origin.parameters.find((each) => each.name === name)
    const value = was && origin.parameterValues[name]

    if (value === undefined) {
      const isUnset = plan.parameterValues[name] === undefined
      if (was && !required && parameter.default === undefined) plan.parameterValues[name] = undefined
      else if (required && isUnset && env[variableFor(parameter)] === undefined) {
        throw new TapflowError('missing-parameter', `the run to resume has no value for the parameter "${name}"`, {
          hint: `Give it a default, set ${variableFor(parameter)}, or start a new run.`,
        })
      }
    } else if (was?.type === type) plan.parameterValues[name] = value
    else if (type === 'file' || !accepts(setter, name, value)) {
      throw new TapflowError('bad-parameter', `the parameter "${name}" was ${was?.type}, and is now ${type}`, {
        where: plan.flowName,
        hint: 'A resumed run keeps its values. Put the type back, or start a new run with `flow run`.',
      })
    }
  }
}

function accepts(setter: ParameterSetter, name: string, value: unknown): boolean {
  try {
    setter.setValues({ [name]: value })
    return true
  } catch (error) {
    if (isTapflowError(error)) return false
    throw error
  }
}
