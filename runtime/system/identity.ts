import os from 'node:os'

let systemName: string | undefined

/** `TAPFLOW_USER`, or else the system's user name. */
export function userName(): string {
  if (process.env.TAPFLOW_USER) return process.env.TAPFLOW_USER

  try {
    systemName ??= os.userInfo().username
    return systemName
  } catch {
    // A container may run under an id that has no name.
    return process.env.USER || `uid${process.getuid?.() ?? 0}`
  }
}

/** `TAPFLOW_NAMESPACE`, which a step's own processes inherit, or else `user:NAME`. */
export function defaultNamespace(): string {
  return process.env.TAPFLOW_NAMESPACE || `user:${userName()}`
}
