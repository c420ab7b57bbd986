import { formatError, type Run, type Task } from '../../runtime/index.js'
import { readCards } from '../card/index.js'
import { CARD_ROOM } from './bounds.js'
import type { CardView, TaskView } from './page/model.js'
import { Shelf } from './shelf.js'

/** Failed tasks first, then the steps with the fewest tasks: a wide foreach must not crowd out the final summary. */
function byInterest(tasks: readonly Task[]): Task[] {
  const widths = new Map<string, number>()
  for (const { stepName } of tasks) widths.set(stepName, (widths.get(stepName) ?? 0) + 1)

  const rankOf = ({ error, stepName }: Task) => (error ? 0 : widths.get(stepName)!)
  return tasks.toSorted((left, right) => rankOf(left) - rankOf(right))
}

/** The distinct cards of these tasks, as many as there is room for, and what each task has of them. */
export async function gatherCards({ plan }: Run, tasks: readonly Task[]) {
  const carded = plan.steps.filter(({ decorators }) => decorators.some(({ name }) => name === 'card'))
  const cardedNames = new Set(carded.map(({ name }) => name))
  const shelf = new Shelf<CardView>()
  const ofTask = new Map<Task, Pick<TaskView, 'cards' | 'cardProblem'>>()
  let length = 0

  for (const task of byInterest(tasks.filter(({ stepName }) => cardedNames.has(stepName)))) {
    if (ofTask.size >= CARD_ROOM.tasks || length >= CARD_ROOM.total) {
      ofTask.set(task, { cardProblem: `No room in this page. \`flow report ${task.pathspec}\` shows them.` })
      continue
    }

    try {
      const known = shelf.items.length
      const cards = (await readCards(task)).map((card) => shelf.place(`${card.id}\n${card.html}`, card))
      for (const { html } of shelf.items.slice(known)) length += html.length
      if (cards.length > 0) ofTask.set(task, { cards })
    } catch (error) {
      ofTask.set(task, { cardProblem: formatError(error) })
    }
  }

  return { views: shelf.items, ofTask }
}
