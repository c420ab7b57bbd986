import { attemptScope, type Current } from '../../core/flow/current.js'

/** What `current` has without any extension. */
const OWN_NAMES: ReadonlySet<string> = new Set<keyof Current>([
  'flowName',
  'runId',
  'stepName',
  'taskId',
  'pathspec',
  'retryCount',
  'originRunId',
  'user',
  'namespace',
  'tags',
  'signal',
  'tempDir',
  'parallel',
  'input',
  'index',
  'foreachStack',
])

/** A watch on what extensions have put on `current`. */
export interface ProvidedWatch {
  /** What had been provided when the watch began. */
  readonly values: ReadonlyMap<string, unknown>
  stop(): void
}

/**
 * For caches: tells of each read of what extensions have put on `current` so far, and of names that it lacks.
 * What is provided from now on is left out.
 */
export function watchProvided(onRead: (name: string) => void): ProvidedWatch {
  const scope = attemptScope.getStore()
  const held = (scope?.current ?? {}) as unknown as Record<string, unknown>
  const values = new Map(Object.entries(held).filter(([name]) => !OWN_NAMES.has(name)))

  const watcher = (name: string) => {
    if (!OWN_NAMES.has(name) && Object.is(held[name], values.get(name))) onRead(name)
  }

  if (scope) {
    scope.watchers ??= new Set()
    scope.watchers.add(watcher)
  }

  return { values, stop: () => void scope?.watchers?.delete(watcher) }
}
