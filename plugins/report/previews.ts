import { inspect } from 'node:util'
import { type ArtifactInfo, formatError, type Run, redact, type Task } from '../../runtime/index.js'
import { clip, PREVIEW_ROOM, READ_BYTES, shareOf, sizeText } from './bounds.js'
import type { ArtifactView } from './page/model.js'
import { Shelf } from './shelf.js'

/** A value as people read it, in at most about this many characters. */
export function previewOf(given: unknown, length = PREVIEW_ROOM.most): string {
  const value = redact(given)
  if (typeof value === 'string' && value.includes('\n')) return clip(value, length)

  const limits = { depth: 4, maxArrayLength: Math.min(50, length / 10), maxStringLength: length, breakLength: 90 }
  return clip(inspect(value, limits), length)
}

async function viewOf(name: string, read: () => unknown, length?: number): Promise<ArtifactView> {
  try {
    return { name, text: previewOf(await read(), length) }
  } catch (error) {
    return { name, text: formatError(error), problem: 'unreadable' }
  }
}

/** The distinct artifacts of these tasks, and the positions among them of each task's own. */
export async function previewArtifacts(tasks: readonly Task[]) {
  const shelf = new Shelf<ArtifactInfo & { task: Task }>()
  const place = (task: Task) => task.artifacts.map((info) => shelf.place(info.hash + info.name, { ...info, task }))
  const positions = new Map(tasks.map((task) => [task, place(task)]))

  const length = shareOf(PREVIEW_ROOM, shelf.items.length)
  const views: ArtifactView[] = []
  let unspentBytes = READ_BYTES.total

  for (const { name, size, task } of shelf.items) {
    // Small values are always read: they cost next to nothing.
    if (size > READ_BYTES.each || size > Math.max(unspentBytes, PREVIEW_ROOM.most)) {
      const text = `Too large to preview here. \`flow dump ${task.pathspec}\` reads it.`
      views.push({ name, size: sizeText(size), text, problem: 'unread' })
      continue
    }

    unspentBytes -= size
    views.push({ ...(await viewOf(name, () => task.load(name, { encoded: true }), length)), size: sizeText(size) })
  }

  return { views, positions }
}

/** A run's parameters. An included file may be of any size, so it is left to the tasks' artifacts. */
export function previewParameters({ plan, parameters }: Run): Promise<ArtifactView[]> {
  return Promise.all(
    plan.parameters.map(({ name, type }): ArtifactView | Promise<ArtifactView> =>
      type === 'file' ? { name, text: 'An included file', problem: 'unread' } : viewOf(name, () => parameters[name]),
    ),
  )
}
