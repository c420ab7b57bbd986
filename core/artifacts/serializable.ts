import { TapflowError } from '../errors.js'
import { knownAdvice } from './advice.js'
import { classHidesState } from './hidden-state.js'

/** How the instances of a class are stored. Without `encode` and `decode`, their own fields are. */
export interface SerializableOptions<T, Data> {
  /** The name in the store. Set it where the class may be renamed or minified. */
  name?: string
  encode?: (instance: T) => Data
  decode?: (data: Data) => T
}

/** A class whose instances may be artifacts. */
export interface Registered {
  name: string
  prototype: object
  encode?: ((instance: object) => unknown) | undefined
  decode?: ((data: unknown) => object) | undefined
}

type AnyClass<T> = { prototype: T; name: string }

export const registeredByName = new Map<string, Registered>()
export const registeredByPrototype = new Map<object, Registered>()

/** Lets instances of a class be artifacts. Call it as the module loads. Returns the class. */
export function serializable<C extends AnyClass<object>, Data = unknown>(
  type: C,
  { name = type.name, encode, decode }: SerializableOptions<C['prototype'], Data> = {},
): C {
  const refuse = (problem: string, hint: string) =>
    new TapflowError('bad-serializable', `serializable(${type.name}) ${problem}`, { hint })

  if (!name) throw refuse('has no name to store', "Pass { name: 'MyClass' }.")
  if (!encode !== !decode) throw refuse('has only one of encode and decode', 'Give both, or neither.')
  if (!encode && classHidesState(type.prototype)) {
    const hint = knownAdvice(Object.create(type.prototype))?.hint ?? 'Give it encode and decode functions.'
    throw refuse('would lose state that is not in public fields, as it has no encode and decode', hint)
  }

  // The same module may be evaluated twice, by two bundles; its class then has the same text.
  const other = registeredByName.get(name)?.prototype.constructor
  if (other && String(other) !== String(type.prototype.constructor)) {
    throw refuse(`uses the name "${name}", which another class has`, 'Give one of them a { name } of its own.')
  }

  const registered = { name, prototype: type.prototype, encode, decode } as Registered
  registeredByName.set(name, registered)
  registeredByPrototype.set(type.prototype, registered)

  return type
}
