// A flow's list of removed ids saves reading the header of each. It may lack some: the headers have the last word.
import { openFile, sealFile } from '../../core/journal/journal.js'
import type { Store } from './store.js'

/** Ids from `first` to `last`, both included. */
export type IdRange = [first: number, last: number]

/** The ids known to be removed, in ascending order. `folder` is the flow's. */
export async function readRemoved({ backend }: Store, folder: string): Promise<IdRange[]> {
  const bytes = await backend.get(`${folder}/removed`)

  return (openFile(bytes) as IdRange[] | undefined) ?? []
}

/** Adds ids to the list. Of two writers one may lose, which the next collection makes up for. */
export async function noteRemoved(store: Store, folder: string, ids: readonly number[]): Promise<void> {
  const all = [...(await readRemoved(store, folder)), ...ids.map((id): IdRange => [id, id])]
  const merged: IdRange[] = []

  for (const range of all.sort(([left], [right]) => left - right)) {
    const previous = merged.at(-1)

    if (previous && range[0] <= previous[1] + 1) previous[1] = Math.max(previous[1], range[1])
    else merged.push(range)
  }

  await store.backend.put(`${folder}/removed`, [sealFile(merged)])
}

/** The range that has this id. */
export function rangeWith(ranges: readonly IdRange[], id: number): IdRange | undefined {
  return ranges.find(([first, last]) => first <= id && id <= last)
}
