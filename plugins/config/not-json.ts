import { isTapflowError } from '../../runtime/index.js'

/** Whether this error from reading a text as JSON shows that it was not meant as JSON. `01234` was not; `[1e999]` was. */
export function isNotJson(text: string, error: unknown): boolean {
  if (!isTapflowError(error)) return false

  return error.code === 'bad-data' || (error.code === 'bad-number' && !/^\s*[[{]/.test(text))
}
