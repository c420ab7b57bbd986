import { TapflowError } from '../errors.js'
import { formatPath } from '../schema/standard.js'

/** A value that cannot be stored. */
interface Problem {
  path: readonly PropertyKey[]
  /** What follows "is": `a function`. */
  what: string
  hint: string
}

/** Past this many, a problem is listed only if it is of a new kind: one column of a table must not hide the others. */
const MAX_ALIKE = 20
const MAX_LISTED = 50

/** The values of one artifact, or of a task, that cannot be stored. */
export class Problems {
  count = 0
  readonly #listed: Problem[] = []
  readonly #kinds = new Set<string>()

  add({ path, what, hint }: Problem): void {
    this.count += 1
    if (this.#listed.length >= MAX_LISTED) return

    const kind = `${String(path[0])} ${String(path.findLast((key) => typeof key !== 'number'))} ${what}`
    if (this.#listed.length >= MAX_ALIKE && this.#kinds.has(kind)) return

    this.#kinds.add(kind)
    this.#listed.push({ path: [...path], what, hint })
  }

  addAll(others: Problems): void {
    for (const problem of others.#listed) this.add(problem)
    this.count += others.count - others.#listed.length
  }

  /** Each path, with the fix after the last of those that share it. */
  describe(): string {
    const lineOf = ({ path, what }: Problem) => `${formatPath(path)} is ${what}`
    const [first] = this.#listed
    if (first && this.count === 1) return `${lineOf(first)}, which cannot be stored\n  ${first.hint}`

    const hints = [...new Set(this.#listed.map(({ hint }) => hint))]
    const lines = hints.flatMap((hint) => [
      ...this.#listed.filter((each) => each.hint === hint).map(lineOf),
      `  ${hint}`,
    ])
    if (this.count > this.#listed.length) lines.push(`and ${this.count - this.#listed.length} more`)

    return [`${this.count} values cannot be stored:`, ...lines].join('\n  ')
  }
}

const behind = new WeakMap<object, Problems>()

/** The error that lists these problems. */
export function unstorable(problems: Problems): TapflowError {
  const error = new TapflowError('unstorable-value', problems.describe())
  behind.set(error, problems)

  return error
}

/** What an error of `unstorable` lists. */
export function problemsOf(thrown: unknown): Problems | undefined {
  return behind.get(thrown as object)
}
