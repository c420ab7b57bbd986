import { formatError, isTapflowError } from '../../runtime/index.js'

const REPEAT_AFTER_MS = 600_000

/** What the server says, on stderr. */
export class Log {
  readonly #reportedAt = new Map<string, number>()

  say(text: string): void {
    console.error(`${new Date().toISOString()} ${text}`)
  }

  /** What fails at each try is said only now and then. */
  report(subject: string, error: unknown): void {
    const text = `${subject}: ${isTapflowError(error) ? formatError(error) : String(error)}`

    for (const [earlier, at] of this.#reportedAt) {
      if (Date.now() - at > REPEAT_AFTER_MS) this.#reportedAt.delete(earlier)
    }

    if (this.#reportedAt.has(text)) return
    this.#reportedAt.set(text, Date.now())
    this.say(text)
  }
}
