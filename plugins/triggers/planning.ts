import { type ClientBase, type HookEvents, type Plan, TapflowError } from '../../runtime/index.js'
import type { Subscription } from './matching/index.js'
import type { FinishOptions, ScheduleOptions, TriggerOptions } from './options.js'
import { readSchedule } from './schedule.js'
import type { Triggers } from './stored.js'
import { SubscriptionReader } from './subscriptions.js'

/** The options of each of the three decorators that a flow has. */
interface Asked {
  times: ScheduleOptions | undefined
  events: TriggerOptions | undefined
  runs: FinishOptions | undefined
}

/** Checks what may start a flow. It is stored only for a deployment or `--trigger`: only they call its functions. */
export async function planTriggers(event: HookEvents['plan'], asked: Asked, client: ClientBase): Promise<void> {
  const { plan, flags, purpose } = event
  const { times, events, runs } = asked
  const byHand = flags.trigger === undefined ? [] : [flags.trigger].flat().map(String)
  const isNeeded = purpose === 'deploy' || byHand.length > 0

  const readerOf = (name: string) => new SubscriptionReader(plan, placeOf(plan, name), isNeeded)

  const schedule = times && (await readSchedule(times, placeOf(plan, 'schedule')))
  const subscriptions: Subscription[] = []
  if (events) subscriptions.push(await readerOf('trigger').events(events))
  if (runs) subscriptions.push(await readerOf('triggerOnFinish').runs(runs))
  if (!isNeeded) return

  const options = { ...events?.options, ...runs?.options }
  plan.stored.triggers = { ...(schedule && { schedule }), subscriptions, options } satisfies Triggers

  if (byHand.length > 0) await (await import('./by-hand.js')).triggerByHand(plan, byHand, client)
}

/** Where a decorator was written. A class's own replaces that of its base, but of two in one place one would be lost. */
function placeOf({ decorators }: Plan, name: string): string {
  const [last, before] = decorators.filter((use) => use.name === name).reverse()
  const where = last!.origin
  if (before?.origin !== where) return where

  throw new TapflowError('bad-trigger', `@${name} is written twice`, {
    where,
    hint:
      name === 'schedule' ? 'Keep one. A cron field takes a list, as in 6,18.' : "Give one a list, and mode: 'any'.",
  })
}
