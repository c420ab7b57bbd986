import { current, suggest, TapflowError } from '../../runtime/index.js'
import type { Card } from './types.js'

/** `current.cards`, with these cards. An id that is not among them throws, where it would give `undefined`. */
export function cardsById(cards: ReadonlyMap<string, Card>): Readonly<Record<string, Card>> {
  return new Proxy(Object.freeze(Object.fromEntries(cards)), {
    get(known, id) {
      // Promises and JSON.stringify probe any object for these.
      if (typeof id === 'symbol' || id in known || id === 'then' || id === 'toJSON') return Reflect.get(known, id)

      const choices = cards.size > 0 ? `${suggest(id, cards.keys())} ` : ''
      throw new TapflowError('no-card', `step "${current.stepName}" has no card with the id "${id}"`, {
        hint: `${choices}To add it, put @card({ id: ${JSON.stringify(id)} }) on the step, above any decorator that fills it.`,
      })
    },
  })
}
