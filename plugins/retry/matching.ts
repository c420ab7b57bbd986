import type { TaskError } from '../../runtime/index.js'

/** A kind, name, code or HTTP status, or a class of errors. */
export type ErrorPattern = string | number | (abstract new (...args: never[]) => object)

/** A failed `fetch` has its code in its cause, so causes count too. */
function withCauses(error: TaskError): TaskError[] {
  return error.cause ? [error, ...withCauses(error.cause)] : [error]
}

/** Whether an error or one of its causes is listed. The error comes from another process, so a class counts by name. */
export function isListed(error: TaskError, list: readonly ErrorPattern[]): boolean {
  const listed = new Set(list.map((each) => (typeof each === 'function' ? each.name : String(each))))
  const words = withCauses(error).flatMap(({ name, code, status, classes = [] }) => [name, code, status, ...classes])
  const kinds = error.kind === 'error' ? ['error', 'Error'] : [error.kind]

  return [...kinds, ...words].some((word) => word !== undefined && listed.has(String(word)))
}

/** The longest wait that an error or one of its causes asks for. */
export function askedDelayMs(error: TaskError): number {
  return Math.max(...withCauses(error).map(({ retryAfterMs = 0 }) => retryAfterMs))
}
