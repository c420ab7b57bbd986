import { TapflowError } from '../errors.js'
import type { MergeOptions } from '../flow/flow-spec.js'
import { suggest } from '../text/names.js'
import { type ArtifactState, type Base, type Entry, lookUp } from './state.js'
import type { TaskArtifacts } from './task-artifacts.js'
import { hasValue, REMOVED, type Ref, UNMERGED } from './values.js'

/** May settle a conflict. It loads the inputs' values only if it wants them. */
export type Arbiter = (name: string, load: () => unknown[]) => { value: unknown } | undefined

/**
 * The different references that these tasks have under each name, `UNMERGED` included. A base that many share is gone
 * through once.
 */
export function refsByName(states: readonly ArtifactState[]): Map<string, Set<Ref>> {
  const held = new Map<string, Set<Ref>>()
  const bases = new Map<Base, { users: number; overridden: Map<string, number> }>()

  const add = (name: string, ref: Ref) => {
    if (ref !== REMOVED) held.set(name, (held.get(name) ?? new Set<Ref>()).add(ref))
  }

  for (const { base, changes } of states) {
    if (!bases.has(base)) bases.set(base, { users: 0, overridden: new Map() })
    const use = bases.get(base)!
    use.users += 1

    for (const [name, ref] of changes) {
      use.overridden.set(name, (use.overridden.get(name) ?? 0) + 1)
      add(name, ref)
    }
  }

  for (const [{ refs }, { users, overridden }] of bases) {
    for (const [name, ref] of refs) if (overridden.get(name) !== users) add(name, ref)
  }

  return held
}

/** A past join's changes, with a mark for each name that it left behind. Not every store has those marks. */
export function withUnmerged(changes: readonly Entry[], inputs: readonly ArtifactState[]): Entry[] {
  const left = [...refsByName(inputs).keys()].map((name): Entry => [name, UNMERGED])

  return [...new Map([...left, ...changes])]
}

/** Takes each name on which the inputs agree by value. Any conflict throws, and then nothing is merged. */
export function merge(
  artifacts: TaskArtifacts,
  states: readonly ArtifactState[],
  options: MergeOptions,
  arbiter: Arbiter,
): void {
  const { values } = artifacts
  const held = refsByName(states)
  const agreed = new Map<string, Ref>()
  const settled = new Map<string, unknown>()
  const conflicts: string[] = []

  if (!options.include) artifacts.accesses.read('inputNames')

  for (const name of namesToMerge(held, options, artifacts)) {
    if (artifacts.isSet(name)) continue
    artifacts.accesses.read(`inputs:${name}`)

    const [first, ...others] = [...(held.get(name) ?? [])].filter(hasValue)
    if (first === undefined) continue

    if (others.every((ref) => values.equal(first, ref))) {
      // Where an inner join left a stored value behind, another input must not bring the initialiser's back.
      const comesBack = held.get(name)!.has(UNMERGED) && artifacts.isInitial(name, first)
      if (!comesBack) agreed.set(name, first)
      continue
    }

    const refs = () => states.map((state) => lookUp(state, name) ?? REMOVED).filter((ref) => ref !== REMOVED)
    const answer = arbiter(name, () => refs().map((ref) => values.get(ref)))
    if (answer) settled.set(name, answer.value)
    else conflicts.push(name)
  }

  if (conflicts.length > 0) {
    const list = conflicts.sort().map((name) => `'${name}'`)
    throw new TapflowError('merge-conflict', `mergeArtifacts found different values for: ${conflicts.join(', ')}`, {
      hint: `Assign ${list.length > 1 ? 'them' : 'it'} before the call, or pass { exclude: [${list.join(', ')}] }.`,
    })
  }

  for (const [name, ref] of agreed) artifacts.setRef(name, ref)
  for (const [name, value] of settled) artifacts.set(name, value)
}

function namesToMerge(held: Map<string, Set<Ref>>, options: MergeOptions, artifacts: TaskArtifacts): readonly string[] {
  const { include, exclude, ...others } = options
  const refuse = (problem: string, hint: string) => new TapflowError('bad-merge', `mergeArtifacts ${problem}`, { hint })

  const [unknownOption] = Object.keys(others)
  if (unknownOption) throw refuse(`has no option "${unknownOption}"`, suggest(unknownOption, ['include', 'exclude']))
  if (include && exclude) throw refuse('got both include and exclude', 'Give one of them.')
  if (!Array.isArray(include ?? exclude ?? [])) throw refuse('takes a list of names', "Write { exclude: ['name'] }.")
  if (!include) return [...held.keys()].filter((name) => !exclude?.includes(name))

  const isHeld = (name: string) => [...(held.get(name) ?? [])].some(hasValue)
  const unknown = include.find((name) => !isHeld(name) && !artifacts.holds(name) && !artifacts.isParameter(name))
  if (unknown !== undefined)
    throw refuse(
      `is to include "${unknown}", which no input has`,
      held.has(unknown)
        ? 'An earlier join left it behind. Call mergeArtifacts there too.'
        : suggest(unknown, held.keys()),
    )

  return include
}
