/** As many as a store that is far away needs. */
const AT_ONCE = 32

/** Does something for each item, for at most `limit` at a time. */
export async function eachAtOnce<T>(
  items: Iterable<T>,
  action: (item: T) => Promise<unknown>,
  limit = AT_ONCE,
): Promise<void> {
  const all = [...items]
  const queue = all.values()
  const drain = async () => {
    for (const item of queue) await action(item)
  }

  await Promise.all(Array.from({ length: Math.min(all.length, limit) }, drain))
}
