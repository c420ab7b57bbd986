// Stands between a flow's code and Node's own functions.

let depth = 0

/** Does some work on the disk as it is. */
export function unwrapped<T>(work: () => T): T {
  depth++

  try {
    return work()
  } finally {
    depth--
  }
}

/** Replaces a function with one that `call` stands in for, except during `unwrapped`. Its properties stay. */
export function wrap(
  owner: object,
  name: string,
  call: (args: unknown[], proceed: () => unknown, self: unknown) => unknown,
): void {
  const original = Reflect.get(owner, name)
  if (typeof original !== 'function') return

  const apply = (target: typeof original, self: unknown, args: unknown[]) => {
    const proceed = () => Reflect.apply(target, self, args)
    return depth > 0 ? proceed() : call(args, proceed, self)
  }

  Reflect.set(owner, name, new Proxy(original, { apply }))
}
