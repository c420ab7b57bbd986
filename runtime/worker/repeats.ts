// Tells equal items of a foreach apart: the first of them, the second, and so on.
import { type Pages, pageWith } from '../../core/artifacts/items.js'
import type { Ref, Values } from '../../core/artifacts/values.js'

/** A page holds about a megabyte, and a worker reads all that it is sent to count an item's repeats. */
const MAX_PAGES_SENT = 64
const CACHED_LISTS = 8

/** The pages that a shard gets: those up to its own, or of a very long list its own alone. */
export function pagesFor(pages: Pages, index: number): Pages {
  return pages.length < 2 || pages.length > MAX_PAGES_SENT
    ? pageWith(pages, index)
    : pages.filter(([first]) => first <= index)
}

const cache = new Map<string, number[]>()

/** How many equal items come before this one, and the index from which they were counted. */
export function repeatsBefore(pages: Pages, index: number, values: Values): [count: number, from: number] {
  const counted = pagesFor(pages, index)
  const key = counted.join()
  const [from] = counted[0]!

  if (!cache.has(key)) {
    const seen = new Map<Ref, number>()
    const refs = counted.flatMap(([, page]) => values.get(page) as Ref[])

    if (cache.size >= CACHED_LISTS) cache.clear()
    cache.set(
      key,
      refs.map((ref) => seen.set(ref, (seen.get(ref) ?? -1) + 1).get(ref)!),
    )
  }

  return [cache.get(key)![index - from]!, from]
}
