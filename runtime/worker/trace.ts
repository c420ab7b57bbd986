import type { Effects, Listener, Reading, Trace } from '../../core/artifacts/accesses.js'
import { REMOVED, type Ref } from '../../core/artifacts/values.js'
import type { AttemptRequest } from '../../core/attempt/executor.js'
import { isLostBlob } from '../store/blobs.js'
import { fingerprintReading } from './readings.js'
import { type Ending, findWay } from './transition.js'

/** The trace of one part of an attempt. */
export class AttemptTrace implements Trace, Listener {
  readonly reads = new Map<Reading, string>()
  readonly #before = new Map<string, Ref | undefined>()
  readonly #assigned = new Set<string>()
  readonly #names: string
  readonly #request: AttemptRequest
  readonly #ending: Ending

  constructor(request: AttemptRequest, ending: Ending) {
    this.#request = request
    this.#ending = ending
    this.#names = this.fingerprint('artifactNames')
    ending.artifacts.accesses.listeners.add(this)
  }

  read(reading: Reading): void {
    if (this.reads.has(reading)) return

    if (reading.startsWith('artifact:')) {
      const name = reading.slice('artifact:'.length)
      if (this.#assigned.has(name)) return
      this.#before.set(name, this.#ending.artifacts.currentRef(name))
    }

    this.reads.set(reading, reading === 'artifactNames' ? this.#names : this.fingerprint(reading))
  }

  assign(name: string): void {
    this.#assigned.add(name)
  }

  fingerprint(reading: Reading): string {
    return fingerprintReading(reading, this.#request, this.#ending.artifacts)
  }

  stop(): void {
    this.#ending.artifacts.accesses.listeners.delete(this)
  }

  effects(only?: readonly string[]): Effects | undefined {
    const { step, artifacts, progress } = this.#ending
    const { next } = step
    const decider = next.kind === 'foreach' ? next.list : next.kind === 'switch' ? next.condition : undefined
    if (!progress.returned || (decider !== undefined && !artifacts.holds(decider))) return undefined

    // This turns an iterator, which cannot be stored, into its items.
    if (next.kind === 'foreach') findWay(this.#ending)

    const isWanted = (name: string) => !only || only.includes(name) || name === decider
    const isWritten = (name: string) =>
      this.#assigned.has(name) || this.#before.get(name) !== artifacts.currentRef(name)
    const names = [...new Set([...this.#assigned, ...this.#before.keys()])].filter(isWanted).filter(isWritten)
    const { numParallel, maxParallel } = (progress.next?.options ?? {}) as Record<string, unknown>

    return {
      writes: names.map((name) => [name, artifacts.hash(name)]),
      next: progress.next && { options: { numParallel, maxParallel } },
    }
  }

  replay({ writes, next }: Effects): boolean {
    const { artifacts, progress } = this.#ending
    let refs: [string, Ref][]

    try {
      refs = writes.map(([name, hash]) => [name, hash === undefined ? REMOVED : artifacts.values.link(hash)])
    } catch (thrown) {
      if (isLostBlob(thrown)) return false
      throw thrown
    }

    for (const [name, ref] of refs) artifacts.setRef(name, ref)
    Object.assign(progress, { returned: true, next })
    return true
  }
}
