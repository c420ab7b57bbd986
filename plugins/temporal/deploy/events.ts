// An event's way through the store, from the sender to a job. Each step may be repeated, and then changes nothing.
import { randomUUID } from 'node:crypto'
import { applyEvent, type FlowEvent, wantsEvent } from '../../triggers/index.js'
import { deploymentOf, digestOf, EVENT_KEY, type Holding, type Job, type Place, readSound } from './ledger.js'

let posted = 0

/**
 * Puts an event in the inbox of each deployment that waits for it, and says which those were. A repeat goes only to
 * those that the first was meant for and that have not taken it, as its sender may have died half-way.
 */
export async function postEvent({ records }: Place, event: FlowEvent, waiting: string[]) {
  const id = digestOf(event.id)
  const isFirst = await records.put(`seen/${id}`, waiting, { ifAbsent: true })
  const meant = isFirst ? waiting : ((await records.get<string[]>(`seen/${id}`)) ?? [])

  // Entries sort by time, and those of one process also within a millisecond.
  const order = [event.timestamp, posted++].map((number) => String(number).padStart(15, '0')).join('-')
  const entry = `${EVENT_KEY}${order}-${randomUUID().slice(0, 8)}`
  const reached: string[] = []

  for (const name of waiting.filter((each) => meant.includes(each))) {
    if (!isFirst && (await records.get(`taken/${name}/${id}`))) continue

    await records.put(`inbox/${name}/${entry}`, event)
    reached.push(name)
  }

  return { entry, reached }
}

/** Matches an entry and removes it. Resolves to whether it has made a job, which has the entry's key. */
export async function takeEntry(place: Place, name: string, entry: string): Promise<boolean> {
  const { records } = place
  const event = await readSound<FlowEvent>(place, `inbox/${name}/${entry}`)

  if (event) {
    const taken = `taken/${name}/${digestOf(event.id)}`
    const isFirst = (await records.put(taken, entry, { ifAbsent: true })) || (await records.get(taken)) === entry

    if (isFirst) await match(place, name, entry, event)
    await records.delete(`inbox/${name}/${entry}`)
  }

  return (await readSound(place, `jobs/${name}/${entry}`)) !== undefined
}

async function match(place: Place, name: string, entry: string, event: FlowEvent): Promise<void> {
  const { records } = place
  const deployment = await deploymentOf(place, name)
  if (!deployment || !wantsEvent(deployment.triggers.subscriptions, event)) return

  const before = await readSound<Holding>(place, `held/${name}`)
  if (before?.entry === entry) return

  const { held, fired, notices } = applyEvent(deployment.triggers.subscriptions, before?.held ?? [], event)
  for (const notice of notices) place.warn(`${name} ${notice}`)

  if (fired) await records.put(`jobs/${name}/${entry}`, { deployment, fired } satisfies Job, { ifAbsent: true })
  await records.put(`held/${name}`, { entry, held } satisfies Holding)
}
