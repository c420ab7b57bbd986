import { current, definePlugin, stepDecorator, TapflowError, type Task, z } from '../../runtime/index.js'
import { cardsById } from './cards.js'
import type { Card } from './types.js'

export { CARD_STYLES } from './styles.js'
export type { Card, ChartOptions } from './types.js'

declare module '../../runtime/index.js' {
  interface Current {
    /** This task's card in `flow report`. Of several, the one without an `id`, or else the innermost. */
    readonly card: Card
    /** Each of this task's cards, by its `id`. */
    readonly cards: Readonly<Record<string, Card>>
  }
}

const ATTACHMENT = /^card-(.+)\.json$/
const DEFAULT_ID = 'default'

function refuse(): never {
  throw new TapflowError('no-card', `current.card was used in step "${current.stepName}" without @card`, {
    hint: 'Put @card on the step, above any decorator that fills it, or run with --with card.',
  })
}

const NO_CARD: Card = Object.freeze({ markdown: refuse, table: refuse, image: refuse, chart: refuse })
const NO_CARDS = cardsById(new Map())

/** The cards of each attempt by their ids, outermost first. */
const recordings = new WeakMap<object, Map<string, { card: Card; finish(): void }>>()

/** Tells a step without `@card` what it lacks. */
export const cardPlugin = definePlugin({
  name: 'card',
  description: 'Explains current.card to a step that has no @card',

  setup({ hooks }) {
    hooks.task.tap(({ provide }) => {
      provide('card', NO_CARD)
      provide('cards', NO_CARDS)
    })
  },
})

/** Gives a step `current.card`, whose text, tables, images and charts `flow report` shows. */
export const card = stepDecorator({
  name: 'card',
  affectsResult: false,
  description: 'Lets a step put text, tables, images and charts in the report',
  repeatBy: 'id',
  options: () =>
    z.object({
      id: z
        .string()
        .regex(/^[^\p{Cc}\u2028\u2029]{1,100}$/u, 'use one line of 1 to 100 characters')
        .default(DEFAULT_ID)
        .describe("The card's name, in the report and in `current.cards`"),
    }),

  async around(ctx, next) {
    const { recordCard } = await import('./record.js')
    const { id } = ctx.options
    const recording = recordCard((json) => ctx.attach(`card-${id}.json`, json))

    const outer = recordings.get(ctx.task)
    const all = outer ?? new Map<string, typeof recording>()
    recordings.set(ctx.task, all.set(id, recording))

    const cards = new Map([...all].map(([key, { card }]) => [key, card]))
    ctx.provide('card', cards.get(DEFAULT_ID) ?? recording.card)
    ctx.provide('cards', cardsById(cards))

    try {
      await next()
    } finally {
      // The outermost saves them all, so that they are shown in the order in which they are written.
      if (!outer) {
        recordings.delete(ctx.task)
        for (const each of all.values()) each.finish()
      }
    }
  },
})

/** The cards of a task's last attempt, or of the one given, as static HTML to put in an element of class `card`. */
export async function readCards(
  task: Pick<Task, 'attempts' | 'attachments'>,
  attempt?: number,
): Promise<{ id: string; html: string }[]> {
  if (task.attempts === 0) return []

  const cards = []
  for (const [name, bytes] of await task.attachments(attempt)) {
    const id = ATTACHMENT.exec(name)?.[1]
    if (id === undefined) continue

    const { renderCard } = await import('./render.js')
    cards.push({ id, html: renderCard(bytes.toString()) })
  }

  return cards
}
