import { expect } from 'vitest'

/** Matches an error of tapflow's by its code and a part of its message. */
export function refusal(code: string, text: string): Error {
  return expect.objectContaining({ code, message: expect.stringContaining(text) })
}
