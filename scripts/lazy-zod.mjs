// Takes the place of zod in the engine's bundle. Most runs never touch `z`, and loading zod takes longer than they do.
// The package exports `z` itself, so the stand-in that other libraries get would load it at every start.
import { z as real } from 'bundle:zod'

export const z = new Proxy(
  {},
  {
    get: (_, key) => (key === 'then' ? undefined : real[key]),
    has: (_, key) => key in real,
    ownKeys: () => Object.keys(real),
    getOwnPropertyDescriptor: (_, key) => ({ value: real[key], enumerable: true, configurable: true }),
  },
)
