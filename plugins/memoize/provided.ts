// What extensions have put on `current`. Plain data counts by its value. Nobody can tell what anything else gives or does.
import { fingerprintOf, isPlainObject, watchProvided } from '../../runtime/index.js'

const PREFIX = 'current:'
const UNKNOWABLE = 'unknowable'

export type ProvidedReading = `${typeof PREFIX}${string}`

export function isProvidedReading(reading: string): reading is ProvidedReading {
  return reading.startsWith(PREFIX)
}

/** Follows what a step reads of those values, as a `Trace` follows its artifacts. */
export class ProvidedTrace {
  readonly reads = new Map<ProvidedReading, string>()

  readonly #watch = watchProvided((name) => {
    const reading: ProvidedReading = `${PREFIX}${name}`
    if (!this.reads.has(reading)) this.reads.set(reading, this.fingerprint(reading))
  })

  fingerprint(reading: ProvidedReading): string {
    const value = this.#watch.values.get(reading.slice(PREFIX.length))

    return isData(value) ? fingerprintOf(value) : UNKNOWABLE
  }

  /** The names that were read, and hold more than data. */
  unknowable(): string[] {
    return [...this.reads].filter(([, print]) => print === UNKNOWABLE).map(([reading]) => reading.slice(PREFIX.length))
  }

  stop(): void {
    this.#watch.stop()
  }
}

/** Whether all that a value can give is in plain sight: it has no function, getter or instance of a class. */
function isData(value: unknown): boolean {
  const found = new Set([value])

  for (const each of found) {
    if (typeof each === 'function' || typeof each === 'symbol') return false
    if (typeof each !== 'object' || each === null || each instanceof Date || ArrayBuffer.isView(each)) continue
    if (!Array.isArray(each) && !isPlainObject(each)) return false

    for (const key of Reflect.ownKeys(each)) {
      const property = Object.getOwnPropertyDescriptor(each, key)!
      if (property.get) return false
      found.add(property.value)
    }
  }

  return true
}
