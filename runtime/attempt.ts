// What the author of a driver needs to make attempts.

export type { LogWriter } from '../core/attempt/attempt-log.js'
export {
  type ActiveAttempt,
  type AttemptOptions,
  type AttemptOutcome,
  runAttempt,
} from '../core/attempt/run-attempt.js'
export type { Verdict } from '../core/attempt/verdict.js'
export { recoverHere } from '../core/worker/recover-here.js'
