/**
 * Something that a step can look at: an artifact or parameter, that name on a join's inputs or on the task that split,
 * a foreach's item, how many equal items came before that, the names that there are, or a part of `current`.
 */
export type Reading =
  | `${'artifact' | 'inputs' | 'split' | 'item'}:${string}`
  | 'artifactNames'
  | 'inputNames'
  | 'inputItems'
  | 'inputSteps'
  | 'input'
  | 'index'
  | 'repeats'
  | 'foreachStack'

/** Hears of each reading before it happens, and of each artifact that is set or deleted. */
export interface Listener {
  read(reading: Reading): void
  assign(name: string): void
}

/** Tells an attempt's listeners, of which there are usually none, what its code touches. */
export class Accesses implements Listener {
  #listeners: Set<Listener> | undefined

  get listeners(): Set<Listener> {
    this.#listeners ??= new Set()
    return this.#listeners
  }

  get isHeard(): boolean {
    return this.#listeners !== undefined
  }

  read(reading: Reading): void {
    if (this.#listeners) for (const listener of this.#listeners) listener.read(reading)
  }

  assign(name: string): void {
    if (this.#listeners) for (const listener of this.#listeners) listener.assign(name)
  }
}
