// What an event does to all of a deployment's subscriptions. Each deployer decides by these.
import { isDeepStrictEqual } from 'node:util'
import { nearestName } from '../../runtime/index.js'
import { type FlowEvent, matchEvent, type Subscription } from './matching/index.js'

/** What a subscription may hold. It is one record, which is written again with each event. */
const MAX_HELD_EVENTS = 10_000
const MAX_HELD_MIB = 64

/** The events that one subscription holds until the others come. */
export interface HeldEvents {
  subscription: Subscription
  events: FlowEvent[]
}

/** Whether an event concerns any of these subscriptions. */
export function wantsEvent(subscriptions: readonly Subscription[], event: FlowEvent): boolean {
  return subscriptions.some((subscription) => matchEvent({ ...subscription, mode: 'any' }, [], event).fire)
}

/**
 * What one event does to a deployment. Held events outlast a new deploy that leaves their subscription as it was.
 * The deployer must show `notices`, each after the deployment's name: they tell of dropped events and missing fields.
 */
export function applyEvent(subscriptions: readonly Subscription[], before: readonly HeldEvents[], event: FlowEvent) {
  const held: HeldEvents[] = []
  const notices: string[] = []
  let fired: HeldEvents | undefined

  const drop = (events: readonly FlowEvent[], reason: string) => {
    for (const each of events) notices.push(`drops ${describeEvent(each)}: ${reason}`)
  }

  for (const { subscription, events } of before) {
    if (!subscriptions.some((each) => isDeepStrictEqual(each, subscription))) {
      drop(events, 'it waited for a trigger that a new deploy has changed')
    }
  }

  for (const subscription of subscriptions) {
    const earlier = before.find((each) => isDeepStrictEqual(each.subscription, subscription))?.events ?? []
    const { waiting, fire, expired = [] } = matchEvent(subscription, earlier, event)

    if (wantsEvent([subscription], event)) notices.push(...missingFields(subscription, event))
    drop(expired, 'it has expired, as the other events did not come within options.reset')
    drop(
      waiting.splice(0, excessOf(waiting)),
      `it is the oldest, and at most ${MAX_HELD_EVENTS} events or ${MAX_HELD_MIB} MiB may wait`,
    )

    if (waiting.length > 0) held.push({ subscription, events: waiting })
    if (fire) fired ??= { subscription, events: fire }
  }

  return { held, fired, notices }
}

/** How many of the oldest events there is no room for. */
function excessOf(events: readonly FlowEvent[]): number {
  let bytes = 0

  const lastToGo = events.findLastIndex(({ payload }, index) => {
    bytes += Buffer.byteLength(JSON.stringify(payload))
    return bytes > MAX_HELD_MIB * 2 ** 20 || events.length - index > MAX_HELD_EVENTS
  })

  return lastToGo + 1
}

function missingFields({ wanted }: Subscription, event: FlowEvent): string[] {
  const { parameters } = wanted.find(({ name }) => name === event.name)!
  const unused = Object.keys(event.payload).filter((key) => !parameters.some(([, field]) => field === key))

  return parameters
    .filter(([, field]) => !Object.hasOwn(event.payload, field))
    .map(([parameter, field]) => {
      const nearest = nearestName(field, unused)
      const hint = nearest === undefined ? '' : ` (it has ${JSON.stringify(nearest)})`

      return `gets no value for the parameter "${parameter}" from ${describeEvent(event)}: its payload lacks the field "${field}"${hint}`
    })
}

/** An event, in words. Its id is quoted, as anybody may have chosen it. */
export function describeEvent({ id, name, run }: FlowEvent): string {
  return run ? `the end of ${run.pathspec}` : `the event ${name} (id ${JSON.stringify(id)})`
}
