import { TapflowError } from '../core/errors.js'
import { foldName, matchName, suggest } from '../core/text/names.js'

/** Whether a name fits a pattern in which `*` stands for any text. It never backtracks, whatever the pattern. */
function fits(pattern: string, name: string): boolean {
  const [first = '', ...others] = pattern.split('*')
  const last = others.pop() ?? ''
  let position = first.length

  for (const part of others) {
    const at = name.indexOf(part, position)
    if (at < 0) return false
    position = at + part.length
  }

  return name.startsWith(first) && name.endsWith(last) && name.length - last.length >= position
}

/** The steps that one pattern names. */
export function stepsMatching(pattern: string, names: readonly string[]): string[] {
  return pattern.includes('*')
    ? names.filter((name) => fits(foldName(pattern), foldName(name)))
    : [matchName(pattern, names) ?? []].flat()
}

/** The steps that a spec's patterns name, or all where it has none. Each pattern must name at least one. */
export function selectSteps(patterns: readonly string[], names: readonly string[], where: string): string[] {
  if (patterns.length === 0) return [...names]

  const chosen = patterns.flatMap((pattern) => {
    const found = stepsMatching(pattern, names)
    if (found.length > 0) return found

    throw new TapflowError('unknown-step', `the flow has no step "${pattern}"`, {
      where,
      hint: suggest(pattern, names),
    })
  })

  return [...new Set(chosen)]
}
