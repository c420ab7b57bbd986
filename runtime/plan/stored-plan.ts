import { encode } from '../../core/artifacts/codec.js'
import { mapEncoded, WITH_REFERENCES } from '../../core/artifacts/given-values.js'
import type { Entry } from '../../core/artifacts/state.js'
import type { Ref } from '../../core/artifacts/values.js'
import { holdsReference, referenceWriter } from '../../core/redaction/references.js'
import type { RunHeader } from '../store/runs.js'
import type { Store } from '../store/store.js'
import { portablePlan } from './portable-plan.js'
import type { Program } from './program.js'

/** Where the store has a plan, its code and its parameter values. */
export type StoredPlan = Pick<RunHeader, 'plan' | 'code' | 'parameters'>

/** A header with a plan of this size still fits in two blocks of a disk. A blob would have to be hashed and synced. */
const INLINE_PLAN_BYTES = 6656

function putParameter(name: string, value: unknown, { values }: Store): Ref {
  if (typeof value === 'number' || typeof value === 'boolean') return values.put(value, name)

  const write = referenceWriter()
  let hasReferences = false

  const encoded = mapEncoded(encode(value, name), (text) => {
    const written = write(text)
    hasReferences ||= holdsReference(written)
    return written
  })

  return hasReferences ? WITH_REFERENCES + values.put(encoded, name) : values.put(value, name)
}

/** Puts a plan into the store. It is safe only after `blobs.flush()`. */
export function storePlan({ plan, loader }: Pick<Program, 'plan' | 'loader'>, store: Store): StoredPlan {
  const given = Object.entries(plan.parameterValues).filter(([, value]) => value !== undefined)

  return {
    parameters: given.map(([name, value]): Entry => [name, putParameter(name, value, store)]),
    code: [
      ...loader.keep(plan.modules, store.blobs),
      ...[plan.shipped, plan.frozenFiles].flatMap((files) => files?.blob ?? []),
    ],
    plan: store.values.put(portablePlan(plan), 'plan', undefined, INLINE_PLAN_BYTES),
  }
}
