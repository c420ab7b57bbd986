// Which events start a run. It needs nothing of Node, and reads no clock, so that any deployer can run it anywhere.
import { type Candidate, comparable, pair } from './pairing.js'

/** The largest payload of an event, as compact JSON. */
export const MAX_EVENT_PAYLOAD_BYTES = 2 ** 20

/** Something that happened, as a deployer hears of it. */
export interface FlowEvent {
  id: string
  name: string
  payload: Record<string, unknown>
  /** When it was accepted, in milliseconds since 1970. */
  timestamp: number
  /** Set where the event is the end of a deployed run. */
  run?: { pathspec: string; status: 'succeeded' | 'failed' }
}

/** What one `@trigger` or `@triggerOnFinish` waits for. */
export interface Subscription {
  kind: 'events' | 'runs'
  mode: 'all' | 'any'
  /** With `all`: the longest time between the first event and the last. */
  resetMs?: number
  /** For runs: which ends count. `success` unless set. */
  match?: 'success' | 'failure' | 'any'
  /** Each event's full name, and which field of its payload fills which parameter. */
  wanted: { name: string; parameters: [parameter: string, field: string][] }[]
}

/** The name of the event that tells of the end of a deployment's run. */
export function finishEventName(deploymentName: string): string {
  return `finished:${deploymentName}`
}

function isWanted({ kind, match = 'success', wanted }: Subscription, { name, run }: Omit<FlowEvent, 'payload'>) {
  if (!wanted.some((each) => each.name === name)) return false
  if (kind === 'events') return run === undefined
  if (run === undefined) return false

  return match === 'any' || run.status === (match === 'success' ? 'succeeded' : 'failed')
}

/**
 * Takes in one event. Keep `waiting` for the next call; `fire` has the events that start a run now, in the order of
 * `wanted`. Events that fill the same parameter pair by its value, and others in order of arrival. `expired` has those
 * that have waited for longer than `resetMs`.
 */
export function matchEvent<E extends Omit<FlowEvent, 'payload'>>(
  subscription: Subscription,
  waiting: readonly E[],
  event: E,
): { waiting: E[]; fire?: E[]; expired?: E[] } {
  if (!isWanted(subscription, event)) return { waiting: [...waiting] }
  if (subscription.mode === 'any') return { waiting: [], fire: [event] }

  const { wanted, resetMs = Number.POSITIVE_INFINITY } = subscription
  const held = [...waiting.filter((each) => isWanted(subscription, each)), event]

  // Events may come out of order, so the time counts back from the newest.
  const newest = held.reduce((latest, { timestamp }) => Math.max(latest, timestamp), event.timestamp)
  const isFresh = ({ timestamp }: E) => newest - timestamp <= resetMs
  const fresh = held.filter(isFresh)
  const lost = fresh.length < held.length && { expired: held.filter((each) => !isFresh(each)) }

  // No whole set was waiting, so any that there is now has this event.
  const queues = wanted
    .filter(({ name }) => name !== event.name)
    .map(({ name }) => fresh.filter((each) => each.name === name).map((each) => candidateOf(subscription, each)))
  const set = isFresh(event) ? pair(candidateOf(subscription, event), queues) : undefined
  if (!set) return { waiting: fresh, ...lost }

  const fire = wanted.map(({ name }) => set.find((each) => each.name === name)!)
  return { waiting: fresh.filter((each) => !set.includes(each)), fire, ...lost }
}

/** Only the parameters that several events fill have a say in pairing. */
function candidateOf<E extends Omit<FlowEvent, 'payload'>>({ wanted }: Subscription, event: E): Candidate<E> {
  const { name, payload = {} } = event as E & Partial<FlowEvent>
  const ofOthers = wanted.filter((each) => each.name !== name).flatMap(({ parameters }) => parameters)

  const fills = wanted
    .find((each) => each.name === name)!
    .parameters.filter(([own, field]) => Object.hasOwn(payload, field) && ofOthers.some(([other]) => other === own))
    .map(([parameter, field]) => [parameter, comparable(payload[field])] as const)

  return { event, fills: new Map(fills) }
}
