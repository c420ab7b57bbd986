// Which of the events that wait belong together.

/** An event, with the value that it gives to each parameter that it fills. */
export interface Candidate<E> {
  event: E
  fills: ReadonlyMap<string, string>
}

/** A JSON value as text that does not depend on the order of keys. */
export function comparable(value: unknown): string {
  return JSON.stringify(value, (_, each) => {
    if (typeof each !== 'object' || each === null || Array.isArray(each)) return each

    return Object.fromEntries(Object.entries(each).sort(([left], [right]) => (left < right ? -1 : 1)))
  })
}

/**
 * `chosen`, and one of each queue, such that no two give a parameter different values. One that shares a value comes
 * before one whose payload lacks the field, and otherwise the earlier one does.
 */
export function pair<E>(chosen: Candidate<E>, queues: readonly Candidate<E>[][]): E[] | undefined {
  const sharedBy = ({ fills }: Candidate<E>) => [...fills].filter(([name]) => chosen.fills.has(name))
  const agrees = (other: Candidate<E>) => sharedBy(other).every(([name, value]) => chosen.fills.get(name) === value)

  const [first, ...rest] = queues.map((queue) => queue.filter(agrees))
  if (!first) return [chosen.event]
  if (rest.some((queue) => queue.length === 0)) return undefined

  const tried = new Set<string>()

  for (const next of first.sort((left, right) => sharedBy(right).length - sharedBy(left).length)) {
    // One with the same values would fail in the same way.
    const values = JSON.stringify([...next.fills])
    if (tried.has(values)) continue
    tried.add(values)

    const others = pair({ event: next.event, fills: new Map([...chosen.fills, ...next.fills]) }, rest)
    if (others) return [chosen.event, ...others]
  }

  return undefined
}
