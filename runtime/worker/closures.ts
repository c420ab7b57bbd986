// The variables that a function can see. Only the inspector can tell, and a session on the same thread opens no port.
import type { Runtime, Session } from 'node:inspector'
import { createRequire } from 'node:module'

const SLOT = 'tapflow.closure'

/** Opens a session with this thread's inspector, which answers at once. */
export function openSession(): Session {
  const { Session } = createRequire(process.execPath)('node:inspector') as typeof import('node:inspector')
  const session = new Session()
  session.connect()

  return session
}

/** The values of the variables around a function, as they are now. Globals are left out. */
export function variablesOf(callback: unknown): Record<string, unknown> {
  if (typeof callback !== 'function' || !process.features.inspector) return {}

  const slot = { callback, scopes: [] as { description: string; object: object }[] }
  const path = `globalThis[Symbol.for('${SLOT}')]`
  const session = openSession()
  Reflect.set(globalThis, Symbol.for(SLOT), slot)

  session.post('Runtime.evaluate', { expression: `${path}.callback` }, (_, found) => {
    session.post('Runtime.getProperties', { objectId: found?.result.objectId ?? '', ownProperties: true }, (_, all) => {
      const scopes = all?.internalProperties?.find(({ name }) => name === '[[Scopes]]')?.value
      const call: Runtime.CallFunctionOnParameterType = {
        objectId: scopes?.objectId ?? '',
        functionDeclaration: `function () { ${path}.scopes = Array.from(this) }`,
      }

      session.post('Runtime.callFunctionOn', call, () => {})
    })
  })

  Reflect.deleteProperty(globalThis, Symbol.for(SLOT))
  session.disconnect()

  const outermostFirst = slot.scopes.filter(({ description }) => description !== 'Global').reverse()
  return Object.assign(Object.create(null), ...outermostFirst.map(({ object }) => object))
}
