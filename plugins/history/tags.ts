import { type Run, suggest } from '../../runtime/index.js'
import type { ReadFlags } from './selection.js'

/** `flow tag add`, `remove` and `list`. Each prints the tags that the run then has. */
export async function editTags(
  run: Run,
  action: 'add' | 'remove' | 'list',
  tags: string[],
  { json }: ReadFlags,
): Promise<void> {
  if (action === 'add') await run.addTag(...tags)

  if (action === 'remove') {
    for (const tag of tags.filter((each) => !run.tags.includes(each))) {
      const nearest = run.tags.length > 0 ? ` ${suggest(tag, run.tags)}` : ''
      console.error(`warning: ${run.pathspec} has no tag ${JSON.stringify(tag)}.${nearest}`)
    }

    await run.removeTag(...tags)
  }

  if (json) console.log(JSON.stringify(run.tags, null, 2))
  else if (run.tags.length > 0) console.log(run.tags.join('\n'))
  else console.error(`${run.pathspec} has no tags.`)
}
