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

/** What a step did, as plain data. */
export interface Effects {
  /** The hash of each artifact that it set or changed in place; none for one that it deleted. */
  writes: [name: string, hash: string | undefined][]
  /** The counts that it gave to `this.next`, if it came so far. */
  next?: { options: { numParallel: unknown; maxParallel: unknown } } | undefined
}

/** For caches: follows what is read and written from `ctx.trace()` on. */
export interface Trace {
  /** What has been looked at before it was set, absent names included, each with its fingerprint at that time. */
  readonly reads: ReadonlyMap<Reading, string>
  /** The fingerprint of what a reading would give now. Equal values have the same one. */
  fingerprint(reading: Reading): string
  /** Stops following. */
  stop(): void
  /**
   * What the step did: to all artifacts, or to `only` these and the one that decides where it goes. There is no answer
   * where its body did not finish, or where its way hangs on something that is no artifact.
   */
  effects(only?: readonly string[]): Effects | undefined
  /** Does the same in place of the step. Where the store has lost a value it does nothing, and returns false. */
  replay(effects: Effects): boolean
}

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
