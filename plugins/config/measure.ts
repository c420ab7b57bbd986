import { MAX_DATA_BYTES, MAX_DATA_LEVELS } from './data/rules.js'
import { type Container, isContainer } from './key-path.js'
import { MISSING } from './references.js'

/** How much a value would take when written out. */
export interface Measure {
  size: number
  levels: number
}

/** Whether a value may hold a reference, or the mark of a missing value. */
export function needsWork(value: unknown): boolean {
  return typeof value === 'string' ? value.includes('${') || value === MISSING : isContainer(value)
}

/** What a value counts for, without what it holds. */
export function sizeOfLeaf(value: unknown): number {
  return typeof value === 'string' ? value.length || 1 : 1
}

/** Measures a part that has no reference and is within the limits. Most of a large config is, and needs no slots. */
export function measureIfFinal(part: Container): Measure | undefined {
  const measure = { size: 0, levels: 0 }

  const isFinal = (value: unknown, level: number): boolean => {
    measure.size += sizeOfLeaf(value)
    if (measure.size > MAX_DATA_BYTES) return false
    if (!isContainer(value)) return !needsWork(value)

    measure.levels = Math.max(measure.levels, level)
    if (level > MAX_DATA_LEVELS) return false
    if (Array.isArray(value)) return value.every((item) => isFinal(item, level + 1))

    return Object.keys(value).every((key) => {
      measure.size += key.length
      return isFinal(value[key], level + 1)
    })
  }

  return isFinal(part, 1) ? measure : undefined
}
