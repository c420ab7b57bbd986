// The syntax of `${a.b}`.
import { MAX_DATA_LEVELS } from './data/rules.js'

/** What Hydra and OmegaConf write for a value that must be given. */
export const MISSING = '???'

/** A reference. Its path may hold further ones. */
export interface Reference {
  /** As it was written. */
  text: string
  path: Part[]
}

/** Literal text, or a reference. */
export type Part = string | Reference

/** A text taken apart, or else what is wrong with it. */
export function parseReferences(text: string): { parts: Part[] } | { problem: string } {
  const open: { start: number; outer: Part[] }[] = []
  let parts: Part[] = []
  let end = 0

  for (const { 0: mark, index } of text.matchAll(/\$?\$\{|\}/g)) {
    if (mark === '}' && open.length === 0) continue

    if (index > end) parts.push(text.slice(end, index))
    end = index + mark.length

    if (mark === '$${') parts.push('${')
    else if (mark === '${') {
      if (open.push({ start: index, outer: parts }) > MAX_DATA_LEVELS) {
        return { problem: `has references nested more than ${MAX_DATA_LEVELS} levels deep` }
      }

      parts = []
    } else {
      const { start, outer } = open.pop()!
      outer.push({ text: text.slice(start, end), path: parts })
      parts = outer
    }
  }

  if (open.length > 0) return { problem: 'has a ${ that is never closed' }
  return { parts: end < text.length ? [...parts, text.slice(end)] : parts }
}

/** The reference that is the whole of a value, if it is one. */
export function loneReference(value: unknown): Reference | undefined {
  if (typeof value !== 'string' || !value.startsWith('${')) return undefined

  const parsed = parseReferences(value)
  const [first, second] = 'parts' in parsed ? parsed.parts : []
  return typeof first === 'object' && second === undefined ? first : undefined
}

/** What to write in place of a reference in another tool's syntax. Nothing where the path looks like one of ours. */
export function adviceForForeign(path: string, flag: string): string | undefined {
  const variable = /^(?:oc\.)?env:\s*(\w+)/i.exec(path)?.[1] ?? /^([A-Z][A-Z\d_]*):?[-?=]/.exec(path)?.[1]
  if (variable) {
    return `A config reads no variables. Write the value, pass ${flag}="$${variable}", or read process.env.${variable} in the step.`
  }

  if (path.startsWith('.')) return 'A reference starts from the top of the config. Write the whole path, as in ${a.b}.'
  if (!/^[\w.-]+:/.test(path)) return undefined

  return `A reference is a path in this config, and calls no function. Write the value, or pass ${flag}=VALUE.`
}
