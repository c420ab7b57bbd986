// What a running engine keeps at `globalThis[Symbol.for('tapflow.api')]`. A stored bundle looks its imports up there by
// name alone, so a name may move between entry points, but no two of them may share one.
import * as backend from './backend.js'
import * as root from './index.js'
import * as plugin from './plugin.js'

export * from './backend.js'
export * from './index.js'
export * from './plugin.js'

/** The exports of each entry point, by its specifier. */
export const entryPoints: Record<string, object> = {
  tapflow: root,
  'tapflow/plugin': plugin,
  'tapflow/backend': backend,
}
