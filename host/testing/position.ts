import { type GraphStep, isSplit, targetsOf } from '../../core/graph/graph.js'

/** One split that is open at a step, and which of its branches the step is on. */
interface Opening {
  split: GraphStep
  branch: number
}

/** Where a step stands in its graph. */
export interface Position {
  /** The splits around it, outermost first. */
  within: GraphStep[]
  /** For a join: the split that it closes. */
  closes: GraphStep | undefined
  /** For a join: the steps that lead to it, each with its branch, in the order of those. */
  sources: { name: string; branch: number }[]
}

/** Finds a step's position. Each of the steps comes after all that lead to it, as in a plan. */
export function positionOf(steps: readonly GraphStep[], name: string): Position {
  const arriving = new Map<string, Opening[]>()
  const position: Position = { within: [], closes: undefined, sources: [] }

  for (const step of steps) {
    const open = arriving.get(step.name) ?? []
    const around = step.isJoin ? open.slice(0, -1) : open

    if (step.name === name) {
      position.within = around.map(({ split }) => split)
      position.closes = step.isJoin ? open.at(-1)?.split : undefined
      break
    }

    for (const [branch, target] of targetsOf(step.next).entries()) {
      const inside = isSplit(step.next) ? [...around, { split: step, branch }] : around
      if (!arriving.has(target)) arriving.set(target, inside)
      if (target === name) position.sources.push({ name: step.name, branch: inside.at(-1)?.branch ?? 0 })
    }
  }

  position.sources.sort((left, right) => left.branch - right.branch)
  return position
}
