// Which of a step's or a flow's extensions a name means.

import { foldName } from '../text/names.js'
import type { Application, Definition, Options } from './definition.js'
import { parseOptions } from './options.js'

/** What an extension or a spec stands for. */
export interface Selector {
  matches(definition: Definition): boolean
  /** The options that came with it. They count only to pick one of a decorator that repeats. */
  options: Readonly<Options>
}

/** Reads a spec as `--with` does, and loads nothing. It gives nothing for one that leads nowhere. */
export type SpecReader = (spec: string) => Selector | undefined

type Placed = Application & { origin: string }

/** The option that tells apart the uses of a decorator that may repeat. */
export function repeatOption({ kind, spec }: Definition): string | undefined {
  return kind === 'stepDecorator' ? (spec as { repeatBy?: string }).repeatBy : undefined
}

/** The value of that option in one use, as text. */
export function repeatKey(use: Placed): string | undefined {
  const option = repeatOption(use.definition)
  return option && String(parseOptions(use, use.origin)[option])
}

/** The uses that a selector stands for, in their order. */
export function select<U extends Placed>(uses: readonly U[], { matches, options }: Selector): U[] {
  return uses.filter((use) => {
    if (!matches(use.definition)) return false

    const option = repeatOption(use.definition)
    const wanted = option && Object.entries(options).find(([key]) => foldName(key) === foldName(option))?.[1]
    return wanted === undefined || String(wanted) === repeatKey(use)
  })
}

/** The uses that have this name in any case style, or else those that it means as a spec. */
export function selectByName<U extends Placed>(uses: readonly U[], name: string, readSpec: SpecReader): U[] {
  const folded = foldName(name)
  const named = uses.filter(({ definition }) => foldName(definition.name) === folded)
  if (named.length > 0 || uses.length === 0) return named

  const selector = readSpec(name)
  return selector ? select(uses, selector) : []
}
