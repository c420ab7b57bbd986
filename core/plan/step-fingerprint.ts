// A step's fingerprint as plain data, and how two differ. runtime/fingerprint works them out.

/** A digest of all that a step can reach, and of each part of that. */
export interface StepFingerprint {
  /** Of all the rest but the variables and configs. */
  hash: string
  /** Of its code and its decorators. */
  codeHash: string
  /** The digest of each piece of those, by its name in words. */
  code: Record<string, string>
  /** The same for packages, files, modules loaded by name and `dependsOn`. A run from before these were recorded has none. */
  recorded?: Record<string, string>
  /** The environment variables that its code names, with `*` where it goes through all. Their values are no part of it. */
  variables: string[]
  /** Those of them that its code assigns. */
  assignedVariables?: string[]
  /** The named values that its code cannot read, by the function that declares them. No such value is part of it. */
  unread?: Record<string, string[]>
}

/** The fingerprints of one plan. */
export interface FlowFingerprints {
  /** `undefined` where the plan has no such step. */
  step(name: string): StepFingerprint | undefined
  /** Of each field's initialiser. */
  fields(): Map<string, StepFingerprint>
}

/** In place of the hash of a file that is not there. */
export const ABSENT = 'absent'

/** What a fingerprint calls a named file. */
export const fileLabel = (file: string) => `the file ${file}`

/** What a fingerprint calls a member of the flow. */
export const memberLabel = (name: string) => `this.${name}`

/** What differs between two fingerprints, in words: `rate in flow.ts`, `the package zod`. It is empty where they agree. */
export function describeChanges(before: StepFingerprint, now: StepFingerprint): string[] {
  const isSameCode = before.codeHash === now.codeHash
  const code = isSameCode ? [] : differing(before.code, now.code, true)
  if (!isSameCode && code.length === 0) code.push('the order of its decorators, or where a name leads')

  return [...code, ...(before.recorded && now.recorded ? differing(before.recorded, now.recorded, isSameCode) : [])]
}

/** What is reached or left only because other code changed is no news beside that. */
function differing(before: Record<string, string>, now: Record<string, string>, countsAdded: boolean): string[] {
  const labels = [...new Set([...Object.keys(now), ...Object.keys(before)])].filter(
    (label) => before[label] !== now[label],
  )
  const edited = labels.filter((label) => label.startsWith('@') || (label in before && label in now))

  return edited.length > 0 || !countsAdded ? edited : labels
}
