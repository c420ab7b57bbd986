// A plan is read before any class is registered, and freezing is not stored. So it notes what its configs would lose.

import { decode, encode } from '../../core/artifacts/codec.js'
import { decodeGiven } from '../../core/artifacts/given-values.js'
import { isPlainData } from '../../core/artifacts/stand-ins.js'
import { isTapflowError } from '../../core/errors.js'
import { deepFreeze } from '../../core/freeze.js'
import type { ConfigForm } from '../../core/plan/plan.js'

/** A value as a worker would get it from the store. What cannot be stored is refused by its path, from `name`. */
export function storedCopy<T>(value: T, name: string): T {
  return decode(encode(value, name)) as T
}

/** What a plan must note about these values. */
export function formsOf(configs: Readonly<Record<string, unknown>>): ConfigForm[] {
  return Object.entries(configs).map(([name, value]) => ({
    name,
    frozen: Object.isFrozen(value),
    encoded: isPlainData(value) ? undefined : encode(value, name),
  }))
}

/**
 * A stored plan's configs. One with instances or secrets is rebuilt on first use, and is data alone while its class is
 * unknown. For code that `isRunning`, a secret whose variable is not set is an error.
 */
export function reviveConfigs(
  plan: {
    configs: Readonly<Record<string, unknown>>
    configForms?: readonly ConfigForm[]
  },
  { isRunning = false } = {},
): Readonly<Record<string, unknown>> {
  const configs = { ...plan.configs }

  for (const { name, frozen, encoded, hasReferences } of plan.configForms ?? []) {
    const finish = (value: unknown) => (frozen ? deepFreeze(value) : value)
    const data = finish(configs[name])
    let revived: unknown

    if (!encoded) continue

    const holder = isRunning ? `the config "${name}"` : undefined
    const get = () => {
      try {
        revived ??= finish(hasReferences ? decodeGiven(encoded, 'values', holder) : decode(encoded))
        return revived
      } catch (error) {
        if (isTapflowError(error) && error.code === 'unknown-class')
          return hasReferences ? finish(decodeGiven(encoded, 'encoded', holder)) : data
        throw error
      }
    }

    Object.defineProperty(configs, name, { get, enumerable: true })
  }

  return Object.freeze(configs)
}
