import type { RemoteOrder, RemoteOutcome } from '../../runtime/index.js'
import { isQuick } from './workflows/contract.js'

/** No attempt begins later than this, so the results before it are soon reported. */
const BUDGET_MS = 1000

/** An attempt that has taken this long is reported as running, and the orders behind it are given up. */
const SLOW_MS = 1000

/** What attempts that share an activity need of it. */
interface Turns {
  attempt(order: RemoteOrder): Promise<RemoteOutcome>
  signal: AbortSignal
  /** Tells the workflow of the outcomes so far, that the next attempt runs, and that it is the last. */
  reportSlow(outcomes: RemoteOutcome[]): Promise<unknown>
}

/** Makes attempts one after the other, while they are quick and succeed. Gives the outcomes of the first so many. */
export async function attemptInTurn(orders: readonly RemoteOrder[], turns: Turns): Promise<RemoteOutcome[]> {
  const outcomes: RemoteOutcome[] = []
  const lastStartAt = performance.now() + BUDGET_MS
  let isSlow = false
  let isReported = false

  const report = () => {
    isSlow = true
    if (isReported) return

    isReported = true
    turns.reportSlow([...outcomes]).catch(() => {
      isReported = false
    })
  }

  for (const order of orders) {
    const watching = setInterval(report, SLOW_MS)

    try {
      outcomes.push(await turns.attempt(order))
    } catch (error) {
      // What is stored must not be made again for the sake of what is not.
      if (outcomes.length === 0) throw error
      break
    } finally {
      clearInterval(watching)
    }

    const outcome = outcomes.at(-1)!
    if (outcome.status !== 'succeeded' || !isQuick(outcome)) break
    if (isSlow || turns.signal.aborted || performance.now() > lastStartAt) break
  }

  return outcomes
}
