import { CancellationScope, sleep, workflowInfo } from '@temporalio/workflow'
import { hasChange } from './changes.js'
import { INLINE_BYTES } from './contract.js'

/** All that one workflow task starts goes to the server in one message, and Temporal takes none over 4 MB. */
const TASK_BYTES = 2e6

/** Spreads activities over workflow tasks, where their arguments would not fit in one: hundreds of wide joins, say. */
export class Pacer {
  /** The history's length tells one workflow task from the next. */
  #historyLength = 0
  #bytes = 0
  #pause: Promise<void> | undefined

  /** Calls `start` now, or in the first workflow task that has room for `argument`. */
  pace<T>(argument: unknown, start: () => Promise<T>): Promise<T> {
    const { historyLength } = workflowInfo()
    if (historyLength !== this.#historyLength) this.#bytes = 0
    this.#historyLength = historyLength

    if (this.#bytes >= TASK_BYTES && hasChange('paced-orders')) {
      return this.#nextTask().then(() => this.pace(argument, start))
    }

    this.#bytes += Math.min(JSON.stringify(argument).length, INLINE_BYTES)
    return start()
  }

  /** All that wait share one timer, as each timer adds to the history. */
  #nextTask(): Promise<void> {
    this.#pause ??= CancellationScope.nonCancellable(() => sleep(1)).then(() => {
      this.#pause = undefined
    })

    return this.#pause
  }
}
