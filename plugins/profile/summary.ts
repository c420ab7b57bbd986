import { formatTable, type Plan } from '../../runtime/index.js'
import type { Timings } from './timings.js'

/** A table of each step's P10, median and P90, in the order of the graph. */
export function summaryOf(timings: Timings, plan: Plan): string {
  const rows = plan.steps
    .filter(({ name }) => Object.hasOwn(timings, name))
    .map(({ name }) => {
      const sorted = timings[name]!.toSorted((left, right) => left - right)
      const figures = [0.1, 0.5, 0.9].map((share) => `${percentile(sorted, share).toFixed(2)} ms`)

      return [name, String(sorted.length), ...figures]
    })

  return formatTable([['step', 'tasks', 'P10', 'median', 'P90'], ...rows])
}

/** Interpolates between the two nearest values. */
function percentile(sorted: readonly number[], share: number): number {
  const rank = (sorted.length - 1) * share
  const below = sorted[Math.floor(rank)]!

  return below + (sorted[Math.ceil(rank)]! - below) * (rank % 1)
}
