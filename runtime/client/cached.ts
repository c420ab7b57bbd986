// A task that a cache served says so in the name of an empty attachment, so all such tasks share one blob.
import type { Entry } from '../../core/artifacts/state.js'
import type { DecoratorContext } from '../../core/hooks/step-decorator.js'

const PREFIX = '~cached-from:'

/** For caches: records that this attempt took the result of an earlier task. It becomes the task's `cachedFrom`. */
export function markCached(ctx: Pick<DecoratorContext, 'attach'>, pathspec: string): void {
  ctx.attach(PREFIX + pathspec, '')
}

/** The pathspec that an attachment names, where it is such a mark. */
export function cachedFromIn([name]: Entry): string | undefined {
  return name.startsWith(PREFIX) ? name.slice(PREFIX.length) : undefined
}
